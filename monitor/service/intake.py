"""Takes messages from the broker and turns them into readings."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.ingest.mqtt.framing import Message
from monitor.ingest.mqtt.link import Link, check_filters
from monitor.ingest.payloads.decoder import Decoder
from monitor.ingest.payloads.tally import RejectedMessages
from monitor.service.clock import LinkState
from monitor.service.continuity import Continuity, Gap
from monitor.service.host import Host
from monitor.service.pacing import Pacer
from monitor.store.inputs import Mark
from rules.assets import Sensor
from rules.readings import Origin, Readings
from rules.sensor_parts import scaling_of, source_of
from rules.site import Site
from rules.times import MILLISECOND, SECOND

MOST_MESSAGES = 2000  # in a round, which keeps it short however deep the backlog
GAP: Message = ("", b"", False)  # stands for messages that may have been missed; no real one has this topic

_MOST_BYTES = 2**19  # of payloads in a round, for the same reason
_MANY_MESSAGES = 100
_IDLE = 2 * MILLISECOND


class Received(NamedTuple):
    """A message, or Sparkplug's readings, that came at an earlier time."""

    wall: int
    content: Message | Readings


def missed_readings(site: Site, now: int, rows: Iterable[int] | None = None) -> Readings:
    """News for the engine that readings may have been missed: by default, of every sensor but Sparkplug's."""
    if rows is None:
        rows = (row for row, sensor in enumerate(site.sensors) if not sensor.sparkplug)
    return Readings.from_rows([(row, now, np.nan, Origin.MISSED) for row in rows])


class Decoders(NamedTuple):
    """All that the intake needs for a site, made before anything is switched."""

    site: Site
    plain: Decoder
    sparkplug: "_Sparkplug | None"


class Intake:
    def __init__(self, site: Site, host: Host, mark: Mark) -> None:
        self.decoder = Decoder(site)
        self.link = host.open_link(site, "", self.decoder.filters)
        self.continuity = Continuity(site.mark_topic, site.mqtt.queue_limit, mark)
        self.messages = 0
        self.is_level = True  # the last round had to wait for its messages, so none can have been queued
        self.gaps: list[str] = []  # the causes of those that the loop has yet to report
        self._host = host
        self._site = site
        self._sparkplug: _Sparkplug | None = None
        self._pacer = Pacer()
        self._limit = MOST_MESSAGES
        self._more_waiting = False
        self._earlier = RejectedMessages()  # the counts of decoders that a reload has replaced
        self._waited = 0
        self._connects = 0
        self._takeovers = 0
        self._has_unmarked = False  # messages have come since the last mark
        self._unmatched = 0
        self._sparkplug = self._sparkplug_for(site)

    @property
    def links(self) -> list[Link]:
        return [self.link, *self.sparkplug_links]

    @property
    def sparkplug_links(self) -> list[Link]:
        return [self._sparkplug.link] if self._sparkplug else []

    @property
    def tallies(self) -> list[RejectedMessages]:
        return [self._earlier, self.decoder, *([self._sparkplug.decoder] if self._sparkplug else [])]

    def prepare(self, site: Site) -> Decoders:
        """It may raise InputError, and changes nothing. Pass the result to `adopt` or to `discard`."""
        decoder = Decoder(site, previous=self.decoder)
        check_filters(decoder.filters)
        return Decoders(site, decoder, self._sparkplug_for(site))

    def discard(self, decoders: Decoders) -> None:
        if decoders.sparkplug and decoders.sparkplug is not self._sparkplug:
            decoders.sparkplug.link.close()

    def adopt(self, decoders: Decoders, now: int) -> Readings:
        """Rule 13: a sensor with another source is in doubt, and a new one gets its retained value."""
        old = self._site
        site = self._site = decoders.site
        self._earlier.unreadable += self.decoder.unreadable
        self.decoder = decoders.plain
        self.link.set_filters(self.decoder.filters)
        if self._sparkplug and self._sparkplug is not decoders.sparkplug:
            self._earlier.unreadable += self._sparkplug.decoder.unreadable
            self._sparkplug.link.close()
        self._sparkplug = decoders.sparkplug
        if self._sparkplug:
            self._sparkplug.follow(site)
        self.count_unmatched()

        meanings = {sensor.id: _meaning(old, sensor) for sensor in old.sensors}
        changed = [
            row for row, each in enumerate(site.sensors) if meanings.get(each.id) != _meaning(site, each)
        ]
        if changed:
            self.link.ask_for_retained()
        return missed_readings(site, now, [row for row in changed if site.sensors[row].id in meanings])

    def wait(self, timeout: float, links: list[Link]) -> None:
        began = self._host.monotonic()
        pause = self._pacer.pause(began)
        if pause:
            self._host.sleep(pause)
        self._host.wait(links, timeout)
        self._waited = self._host.monotonic() - began

    def receive(self, wall: int) -> list[Message]:
        """One round's messages, with `GAP` wherever some may have been missed."""
        messages = self.link.receive(self._limit)
        self._pacer.note_round(len(messages), self.link.connects, self._host.monotonic())
        self.is_level = self._waited > _IDLE and not self._pacer.was_full
        # A socket gives a backlog in parts that may be smaller than the limit, but with no wait between them.
        is_in_backlog = len(messages) >= _MANY_MESSAGES and self._waited <= _IDLE
        self._more_waiting = is_in_backlog or len(messages) == self._limit
        if messages:
            sample = messages[:: len(messages) // 8 + 1]
            usual_size = sum(len(payload) for _, payload, _ in sample) // len(sample) + 1
            self._limit = min(_MOST_BYTES // usual_size + 1, MOST_MESSAGES)
        return self._with_gaps(messages, wall) if self.link.connects else messages

    def _with_gaps(self, messages: list[Message], wall: int) -> list[Message]:
        """Take the marks out. After a gap, the retained messages give the state of a sensor that has none."""
        link = self.link
        continuity = self.continuity
        heard_at = int(link.heard_at * SECOND)
        kept: list[Message] = []
        if link.connects != self._connects:
            gap = continuity.connect(
                link.scouted,
                has_session=link.session_present,
                was_taken_over=link.takeovers != self._takeovers,
                wall=wall,
                heard_at=heard_at,
            )
            self._connects = link.connects
            self._takeovers = link.takeovers
            kept += self.report(gap, are_retained_due=not link.session_present)
        continuity.hear(heard_at, len(messages))
        count = self.messages
        for message in messages:
            if message[0] != continuity.topic:
                kept.append(message)
                self.messages += 1
            elif not message[2]:
                kept += self.report(continuity.take(message[1]))
        self._has_unmarked |= self.messages > count
        return kept + self.report(continuity.pass_time(is_level=self.is_level and link.connected))

    def report(self, gap: Gap | None, *, are_retained_due: bool = False) -> list[Message]:
        if gap is None:
            return []
        self.gaps.append(gap.cause)
        if gap.trusts_retained and not are_retained_due:
            self.link.ask_for_retained()
        return [GAP]

    def next_mark(self, *, may_publish: bool) -> Mark | None:
        """It goes into the round's commit, and then to `acknowledge`."""
        return self.continuity.next_mark(
            has_messages=self._has_unmarked, may_publish=may_publish and self.link.can_publish_mark
        )

    def decode(self, messages: list[Message], now: int) -> Readings:
        batches = []
        while GAP in messages:
            at = messages.index(GAP)
            batches += [self.decoder.decode(messages[:at], now), missed_readings(self._site, now)]
            messages = messages[at + 1 :]
        if messages:
            batches.append(self.decoder.decode(messages, now))
        return Readings.join(batches)

    def decode_received(self, received: list[Received]) -> Readings:
        batches: list[Readings] = []
        for wall, together in groupby(received, key=lambda each: each.wall):
            contents = [each.content for each in together]
            batches.append(self.decode([each for each in contents if not isinstance(each, Readings)], wall))
            batches += [each for each in contents if isinstance(each, Readings)]
        return Readings.join(batches)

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
        more_waiting = self._more_waiting or self.continuity.is_proving
        return LinkState(link.connected, link.connects, link.session_present, heard_at, more_waiting)

    def acknowledge(self, stored: Mark | None) -> None:
        """Call it only after a commit."""
        payload = stored and self.continuity.note_stored(stored)
        if payload:
            self.link.publish_mark(payload)
        if stored:
            self._has_unmarked = False
        for link in self.links if self.continuity.may_acknowledge else self.sparkplug_links:
            link.acknowledge()

    def close(self) -> None:
        for link in self.links:
            link.close()

    def _sparkplug_for(self, site: Site) -> "_Sparkplug | None":
        if self._sparkplug and self._sparkplug.fits(site):
            return self._sparkplug
        return _Sparkplug(site, self._host) if any(sensor.sparkplug for sensor in site.sensors) else None


def _meaning(site: Site, sensor: Sensor) -> Hashable:
    return source_of(site, sensor), scaling_of(sensor)


class _Sparkplug:
    """A clean session of its own, as the specification asks of a host.

    The decoder is given only the Sparkplug sensors, so that it keeps the births that it has heard when other
    sensors are added to the site or taken from it.
    """

    def __init__(self, site: Site, host: Host) -> None:
        from monitor.ingest.sparkplug.decoder import SparkplugDecoder  # protobuf, which most sites do without

        self._definitions = _sparkplug_definitions(site)
        self.follow(site)
        sensors = tuple(site.sensors[row] for row in self._rows.tolist())
        self.decoder = SparkplugDecoder(
            msgspec.structs.replace(site, sensors=sensors, groups=(), gateways=())
        )
        self.link = host.open_link(site, "sparkplug", self.decoder.filters)
        self._session: int | None = -1  # anything that was known before this link is in doubt

    def fits(self, site: Site) -> bool:
        return _sparkplug_definitions(site) == self._definitions

    def follow(self, site: Site) -> None:
        """Follow the sensors to their places in a new site."""
        self._rows = np.array([row for row, sensor in enumerate(site.sensors) if sensor.sparkplug], np.int32)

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
