"""An MQTT broker at QoS 1, and the monitor's link to it."""

import copy
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from paho.mqtt.client import topic_matches_sub

from monitor.ingest.mqtt.scout import Scouted
from rules.times import SECOND


class Packet(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool = False
    reading: object = None  # the truth behind it


@dataclass
class Session:
    filters: set = field(default_factory=set)
    queue: deque = field(default_factory=deque)  # not acknowledged, whether or not it has been sent

    def wants(self, topic):
        return topic in self.filters or any("#" in f and topic_matches_sub(f, topic) for f in self.filters)


class Broker:
    def __init__(self, *, window, queue_limit, drops_newest, allows_marks):
        self.window = window
        self.queue_limit = queue_limit
        self.drops_newest = drops_newest
        self.allows_marks = allows_marks
        self.is_up = True
        self.sessions = {}
        self.retained = {}
        self.links = {}
        self.save()

    def publish(self, packet, *, retain=False):
        if retain:
            self.retained[packet.topic] = packet._replace(is_retained=True)
        for name, session in self.sessions.items():
            if session.wants(packet.topic):
                self.enqueue(name, packet)

    def enqueue(self, name, packet):
        queue = self.sessions[name].queue
        in_flight = self.window if name in self.links else 0
        if len(queue) >= self.queue_limit + in_flight:
            if self.drops_newest:
                return
            del queue[in_flight]
        queue.append(packet)

    def subscribe(self, name, filters):
        asked = Session(set(filters))
        self.sessions[name].filters |= asked.filters
        for topic, packet in self.retained.items():
            if asked.wants(topic):
                self.enqueue(name, packet)

    def hang_up(self, name):
        link = self.links.pop(name, None)
        if link and not link.is_persistent:
            del self.sessions[name]

    def save(self):
        sessions = {name: Session(set(s.filters), copy.copy(s.queue)) for name, s in self.sessions.items()}
        self._saved = sessions, dict(self.retained)

    def stop(self, how):
        """It is `saved`, or it `crashed` and has what it last saved, or it has `forgotten` everything."""
        for name in list(self.links):
            self.hang_up(name)
        self.is_up = False
        if how == "crashed":
            self.sessions, self.retained = self._saved
        if how == "forgotten":
            self.sessions, self.retained = {}, {}
        self.save()


class Link:
    """It stands in for `monitor.ingest.mqtt.link.Link`."""

    def __init__(self, world, site, role, filters):
        self.is_persistent = not role
        self.connects = 0
        self.takeovers = 0
        self.redelivered = 0
        self.session_present = False
        self.scouted = Scouted()
        self.heard_at = world.host.monotonic() / SECOND
        self._world = world
        self._broker = world.broker
        self._name = site.client_id(role)
        self._keepalive = site.mqtt.keepalive / SECOND
        self._filters = list(filters)
        self._mark_topic = None if role else site.mark_topic
        self._is_open = False  # as far as the monitor knows
        self._taken = 0  # packets at the head of the queue that await acknowledgement
        self._marks = []

    @property
    def connected(self):
        return self._is_open

    @property
    def problem(self):
        return None if self._is_open else "the broker cannot be reached."

    @property
    def is_deaf(self):
        return not self._is_open

    @property
    def can_publish_mark(self):
        return self._is_open and self.scouted.probe is not None

    def has_news(self):
        return self._works() and any(packet.topic != self._mark_topic for packet in self._in_window())

    def receive(self, limit):
        now = self._world.host.monotonic() / SECOND
        if self._world.network == "silent" and self._is_open and now - self.heard_at < self._keepalive:
            return []
        if not self._works():
            was_open, self._is_open = self._is_open, False
            if was_open or not self._connect():
                return []
        self.heard_at = now
        packets = self._in_window()[:limit]
        self._taken += len(packets)
        for packet in packets:
            if packet.reading:
                packet.reading.deliver(self._world.now, is_retained=packet.is_retained)
        return [packet[:3] for packet in packets]

    def acknowledge(self):
        self._world.host.die_if_doomed()
        if self._works():
            for mark in self._marks:
                self._broker.publish(Packet(self._mark_topic, mark), retain=True)
            for _ in range(self._taken):
                self._queue().popleft()
            self._taken = 0
        self._marks = []

    def publish_mark(self, payload):
        if self.scouted.probe:
            self._marks.append(payload)

    def set_filters(self, filters):
        added = [text for text in filters if text not in self._filters]
        self._filters = list(filters)
        if self._works():
            self._broker.subscribe(self._name, added)

    def ask_for_retained(self):
        if self._works():
            self._broker.subscribe(self._name, self._filters)

    def lose_session_to_another_client(self):
        """It reads and acknowledges all that waits."""
        self._broker.hang_up(self._name)
        self._queue().clear()
        self.takeovers += 1

    def close(self):
        if self._broker.links.get(self._name) is self:
            self._broker.hang_up(self._name)

    def _works(self):
        return self._is_open and self._world.network == "up" and self._broker.links.get(self._name) is self

    def _queue(self):
        return self._broker.sessions[self._name].queue

    def _in_window(self):
        return list(self._queue())[self._taken : self._broker.window]

    def _connect(self):
        broker = self._broker
        if not broker.is_up or self._world.network != "up":
            return False
        broker.hang_up(self._name)
        self.connects += 1
        self.scouted = self._scout()
        self.session_present = self.is_persistent and self._name in broker.sessions
        if not self.session_present:
            broker.sessions[self._name] = Session()
        broker.links[self._name] = self
        broker.subscribe(self._name, self._filters + [self._mark_topic] * bool(self.scouted.probe))
        self._is_open = True
        self._taken = 0
        self._marks = []
        return True

    def _scout(self):
        if not (self._mark_topic and self._broker.allows_marks):
            return Scouted()
        mark = self._broker.retained.get(self._mark_topic)
        probe = f"probe {self._world.now}".encode()
        self._broker.publish(Packet(self._mark_topic, probe))
        return Scouted(mark and mark.payload, probe, self._broker.drops_newest)
