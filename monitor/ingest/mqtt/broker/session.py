"""What the broker keeps for one client id: its subscriptions, and one queue for all of them."""

import itertools
import math
import re
from collections import deque
from typing import NamedTuple, Protocol

from monitor.ingest.mqtt.broker.packets import Publication
from monitor.ingest.mqtt.framing import DUPLICATE, LAST_PACKET_ID, PUBLISH, QOS_1, packet

MOST_BYTES = 256 * 2**20  # of memory, for one session's messages
_OVERHEAD = 300  # bytes that Python needs for a message, beside its text
_BATCH_BYTES = 2**16

_PACKET_IDS = [number.to_bytes(2) for number in range(1, LAST_PACKET_ID + 1)]

Delivery = tuple[int, Publication, int]  # between the flags of its PUBLISH, and its size in memory


class Subscriber(Protocol):
    mqtt5: bool
    window: int  # unacknowledged messages that it takes
    largest_packet: float
    can_write: bool

    def write(self, data: bytes) -> None: ...

    def hang_up(self, code: int) -> None: ...


class Subscription(NamedTuple):
    qos: int
    skips_own: bool  # "no local"
    keeps_retain: bool  # "retain as published"


class Session:
    def __init__(self, client_id: bytes) -> None:
        self.client_id = client_id
        self.subscriber: Subscriber | None = None
        self.expires_at = math.inf
        self.subscriptions: dict[str, Subscription] = {}  # by filter
        self.patterns: dict[str, re.Pattern[str]] = {}  # for those of the filters that have wildcards
        self.unreleased: set[bytes] = set()  # ids of the QoS 2 messages that it sent and may send again
        self._queue: deque[Delivery] = deque()
        self._in_flight: dict[bytes, Delivery] = {}  # by packet id, oldest first
        self._to_resend: dict[bytes, Delivery] = {}  # what an earlier connection left in flight
        self._packet_ids = itertools.cycle(_PACKET_IDS)
        self._size = 0

    @property
    def is_overfull(self) -> bool:
        return self._size > MOST_BYTES

    def resume(self, subscriber: Subscriber) -> None:
        self.subscriber = subscriber
        self.expires_at = math.inf
        self._to_resend = self._in_flight | self._to_resend
        self._in_flight = {}

    def matching(self, topic: str) -> list[Subscription]:
        filters = [text for text, pattern in self.patterns.items() if pattern.fullmatch(topic)]
        return [self.subscriptions[text] for text in (topic, *filters) if text in self.subscriptions]

    def add(self, flags: int, publication: Publication) -> None:
        topic, properties, payload = publication
        size = len(topic) + len(properties) + len(payload) + _OVERHEAD
        self._queue.append((flags, publication, size))
        self._size += size

    def acknowledge(self, packet_id: bytes) -> None:
        delivery = self._in_flight.pop(packet_id, None)
        if delivery:
            self._size -= delivery[2]

    def send(self) -> None:
        """As much as the subscriber's window and its socket take."""
        subscriber = self.subscriber
        while subscriber and subscriber.can_write and (batch := self._next_batch(subscriber)):
            subscriber.write(batch)

    def _next_batch(self, subscriber: Subscriber) -> bytes:
        batch = bytearray()
        while len(self._in_flight) < subscriber.window and len(batch) < _BATCH_BYTES:
            if self._to_resend:
                packet_id = next(iter(self._to_resend))
                flags, publication, size = self._to_resend.pop(packet_id)
                flags |= DUPLICATE
            elif self._queue:
                flags, publication, size = self._queue.popleft()
                packet_id = next(self._packet_ids) if flags & QOS_1 else b""
                while packet_id in self._in_flight:
                    packet_id = next(self._packet_ids)
            else:
                break
            topic, properties, payload = publication
            body = topic + packet_id + (properties if subscriber.mqtt5 else b"") + payload
            data = packet(PUBLISH << 4 | flags, body)
            fits = len(data) <= subscriber.largest_packet  # if not, MQTT 5 says to drop it
            if fits:
                batch += data
            if fits and packet_id:
                self._in_flight[packet_id] = (flags, publication, size)
            else:
                self._size -= size
        return bytes(batch)
