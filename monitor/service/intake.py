"""Takes messages from the broker and turns them into readings."""

from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.ingest.mqtt.framing import Message
from monitor.ingest.mqtt.link import Link
from monitor.ingest.payloads.decoder import Decoder
from monitor.ingest.payloads.tally import RejectedMessages
from monitor.service.clock import LinkState
from monitor.service.host import Host
from monitor.service.pacing import Pacer
from rules.assets import Sensor
from rules.readings import Origin, Readings
from rules.site import Site
from rules.times import MILLISECOND, NEVER, SECOND

MOST_MESSAGES = 2000  # in a round, which keeps it short however deep the backlog

_MOST_BYTES = 2**19  # of payloads in a round, for the same reason
_MANY_MESSAGES = 100
_IDLE = 2 * MILLISECOND


class Received(NamedTuple):
    """A message, or Sparkplug's readings, that came at an earlier time."""

    wall: int
    content: Message | Readings


def missed_readings(site: Site, now: int) -> Readings:
    """News for the engine that changes may have been missed. The other sensors go stale by themselves."""
    rows = [row for row, each in enumerate(site.sensors) if each.stale_after == NEVER and not each.sparkplug]
    return Readings.from_rows([(row, now, np.nan, Origin.MISSED) for row in rows])


class Intake:
    def __init__(self, site: Site, host: Host) -> None:
        self.decoder = Decoder(site)
        self.link = host.open_link(site, "", self.decoder.filters)
        self._host = host
        self.messages = 0
        self.is_level = True  # the last round had to wait for its messages, so none can have been queued
        self.queue_is_suspect = False  # the broker may have dropped messages from the end of our queue
        self._site = site
        self._sparkplug: _Sparkplug | None = None
        self._pacer = Pacer()
        self._limit = MOST_MESSAGES
        self._more_waiting = False
        self._earlier = RejectedMessages()  # the counts of decoders that a reload has replaced
        self._waited = 0
        self._gaps = 0
        self._unmatched = 0
        self._adopt_sparkplug(site)

    @property
    def links(self) -> list[Link]:
        return [self.link, *self.sparkplug_links]

    @property
    def sparkplug_links(self) -> list[Link]:
        return [self._sparkplug.link] if self._sparkplug else []

    @property
    def tallies(self) -> list[RejectedMessages]:
        return [self._earlier, self.decoder, *([self._sparkplug.decoder] if self._sparkplug else [])]

    def adopt(self, site: Site) -> None:
        self._site = site
        self._earlier.unreadable += self.decoder.unreadable
        self.decoder = Decoder(site, previous=self.decoder)
        self.link.set_filters(self.decoder.filters)
        self._adopt_sparkplug(site)
        self.count_unmatched()

    def wait(self, timeout: float, links: list[Link]) -> None:
        began = self._host.monotonic()
        pause = self._pacer.pause(began)
        if pause:
            self._host.sleep(pause)
        self._host.wait(links, timeout)
        self._waited = self._host.monotonic() - began

    def receive(self) -> list[Message]:
        """One round's messages."""
        messages = self.link.receive(self._limit)
        self._pacer.note_round(len(messages), self.link.connects, self._host.monotonic())
        self.is_level = self._waited > _IDLE and not self._pacer.was_full
        self.messages += len(messages)
        # A socket gives a backlog in parts that may be smaller than the limit, but with no wait between them.
        is_in_backlog = len(messages) >= _MANY_MESSAGES and self._waited <= _IDLE
        self._more_waiting = is_in_backlog or len(messages) == self._limit
        if messages:
            sample = messages[:: len(messages) // 8 + 1]
            usual_size = sum(len(payload) for _, payload, _ in sample) // len(sample) + 1
            self._limit = min(_MOST_BYTES // usual_size + 1, MOST_MESSAGES)
        return messages

    def decode(self, messages: list[Message], now: int) -> Readings:
        """If changes may have been missed, the news of that comes before the retained messages.

        Those then give the state of a sensor that reports on change. Without one, it is unknown until heard.
        """
        missed_before = None
        if self.link.gaps != self._gaps:
            self._gaps = self.link.gaps
            missed_before = 0
        elif self.queue_is_suspect:
            missed_before = next((at for at, (_, _, retained) in enumerate(messages) if retained), None)
        if missed_before is None:
            return self.decoder.decode(messages, now) if messages else Readings.empty()
        earlier = self.decoder.decode(messages[:missed_before], now)
        later = self.decoder.decode(messages[missed_before:], now)
        return Readings.join([earlier, self.report_missed(now), later])

    def decode_received(self, received: list[Received]) -> Readings:
        batches: list[Readings] = []
        for wall, together in groupby(received, key=lambda each: each.wall):
            contents = [each.content for each in together]
            batches.append(self.decode([each for each in contents if not isinstance(each, Readings)], wall))
            batches += [each for each in contents if isinstance(each, Readings)]
        return Readings.join(batches)

    def report_missed(self, now: int) -> Readings:
        self.queue_is_suspect = False
        return missed_readings(self._site, now)

    def receive_sparkplug(self, now: int) -> Readings:
        if not self._sparkplug:
            return Readings.empty()
        count, readings = self._sparkplug.receive(now)
        self.messages += count
        return readings

    def count_unmatched(self) -> int:
        """How many messages have matched no sensor since this was last called."""
        before = self._unmatched
        self._unmatched = sum(tally.unmatched for tally in self.tallies)
        return self._unmatched - before

    def pass_time(self, listened: int) -> Readings:
        """Bad readings for the sensors whose gateways are overdue, and what Sparkplug has held back."""
        return Readings.join([self.decoder.pass_time(listened), self.pass_sparkplug_time(listened)])

    def pass_sparkplug_time(self, listened: int) -> Readings:
        return self._sparkplug.pass_time(listened) if self._sparkplug else Readings.empty()

    def link_state(self) -> LinkState:
        link = self.link
        heard_at = int(link.heard_at * SECOND)
        return LinkState(link.connected, link.connects, link.session_present, heard_at, self._more_waiting)

    def acknowledge(self) -> None:
        for link in self.links:
            link.acknowledge()

    def close(self) -> None:
        for link in self.links:
            link.close()

    def _adopt_sparkplug(self, site: Site) -> None:
        if self._sparkplug and not self._sparkplug.carry_on(site):
            self._earlier.unreadable += self._sparkplug.decoder.unreadable
            self._sparkplug.link.close()
            self._sparkplug = None
        if not self._sparkplug and any(sensor.sparkplug for sensor in site.sensors):
            self._sparkplug = _Sparkplug(site, self._host)


class _Sparkplug:
    """A clean session of its own, as the specification asks of a host.

    The decoder is given only the Sparkplug sensors, so that it keeps the births that it has heard when other
    sensors are added to the site or taken from it.
    """

    def __init__(self, site: Site, host: Host) -> None:
        from monitor.ingest.sparkplug.decoder import SparkplugDecoder  # protobuf, which most sites do without

        self._definitions = _sparkplug_definitions(site)
        self.carry_on(site)
        sensors = tuple(site.sensors[row] for row in self._rows.tolist())
        self.decoder = SparkplugDecoder(
            msgspec.structs.replace(site, sensors=sensors, groups=(), gateways=())
        )
        self.link = host.open_link(site, "sparkplug", self.decoder.filters)
        self._session: int | None = -1  # anything that was known before this link is in doubt

    def carry_on(self, site: Site) -> bool:
        """Follow the sensors to their places in a new site. Says whether the decoder still fits them."""
        self._rows = np.array([row for row, sensor in enumerate(site.sensors) if sensor.sparkplug], np.int32)
        return _sparkplug_definitions(site) == self._definitions

    def receive(self, now: int) -> tuple[int, Readings]:
        link = self.link
        batches = []
        messages = link.receive(MOST_MESSAGES)
        session = link.connects if link.connected or messages else None
        if self._session is not None and session != self._session:
            batches.append(self.decoder.disconnected())
        self._session = session
        if messages:
            batches.append(self.decoder.decode(messages, now))
        for topic, payload in self.decoder.requests() if link.connected else ():
            link.publish(topic, payload)
        return len(messages), self._placed(Readings.join(batches))

    def pass_time(self, listened: int) -> Readings:
        return self._placed(self.decoder.pass_time(listened))

    def _placed(self, readings: Readings) -> Readings:
        return replace(readings, sensor=self._rows[readings.sensor])


def _sparkplug_definitions(site: Site) -> list[Sensor]:
    """The Sparkplug sensors, without the keys that have no effect on how their messages are read."""
    return [
        msgspec.structs.replace(
            sensor, description="", action="", risk_action="", priority=None, depends_on=(), position=None
        )
        for sensor in site.sensors
        if sensor.sparkplug
    ]
