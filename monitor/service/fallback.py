"""Keeps watch from memory while the store cannot be written.

The monitor acknowledges only what it has stored, and a broker stops sending to a client that does not
acknowledge. So the fallback opens a second subscription, with a clean session, and feeds a copy of the engine
from it. That copy raises and clears the alarms. The engine itself stays as it is, and its messages wait at
the broker.

When the store works again, the engine reads those messages in their order, so its counts are exact. The
broker may have dropped some of them, so the fallback keeps the latest messages too, and fills the holes.
"""

import copy
from collections import Counter, deque

from monitor.ingest.mqtt.framing import Message
from monitor.ingest.payloads.decoder import Decoder
from monitor.service.clock import LinkState, LiveClock
from monitor.service.durable_engine import DurableEngine
from monitor.service.host import Host
from monitor.service.intake import GAP, MOST_MESSAGES, Received, missed_readings
from rules.readings import Readings
from rules.times import SECOND

MOST_BYTES = 64_000_000  # of kept messages; past that, the oldest are left to the broker's queue

_OVERHEAD = 300  # bytes that Python needs for one kept message
_NEARLY_LEVEL = SECOND // 4
_QUEUE_IS_EMPTY = SECOND  # with no message from the broker
_SHORTEST_OVERLAP = SECOND // 20
_LONGEST_OVERLAP = SECOND
_MOST_REMEMBERED = 100_000


class Fallback:
    """Making one opens the second subscription. The copy of the engine is made by `start`."""

    def __init__(self, durable: DurableEngine, decoder: Decoder, host: Host) -> None:
        site = durable.engine.site
        self._durable = durable
        self._decoder = Decoder(site, previous=decoder)
        self._host = host
        self.link = host.open_link(site, "fallback", self._decoder.filters)
        self.kept = KeptMessages()
        self._clock: LiveClock | None = None
        self._earlier_connects = 0
        self._connects = 1
        self._opened_at: int | None = None
        self._early: deque[Message] = deque(maxlen=_MOST_REMEMBERED)

    @property
    def is_started(self) -> bool:
        return self._clock is not None

    @property
    def has_holes(self) -> bool:
        return self.kept.has_holes or self.link.connects > 1

    def open(self) -> None:
        """Call it in each round until `start`. Messages that come meanwhile wait for the first `watch`."""
        self._early += self.link.receive(MOST_MESSAGES)
        self.link.acknowledge()

    def can_start(self, *, is_queue_drained: bool) -> bool:
        """Once the second subscription is open, the engine first takes what was sent before that."""
        if not self.link.connected or self._durable.position.after_log:
            return False
        now = self._host.monotonic()
        self._opened_at = self._opened_at or now
        waited = now - self._opened_at
        return waited > _LONGEST_OVERLAP or (is_queue_drained and waited > _SHORTEST_OVERLAP)

    def start(self, clock: LiveClock, connects: int) -> None:
        """`clock` and `connects` are those of the first subscription, from which this one carries on."""
        self._durable.start_fallback()
        self._clock = copy.copy(clock)
        self._earlier_connects = connects - 1

    def watch(self, wall: int, sparkplug: Readings) -> int:
        """Take one round of messages. Returns the time just spent listening."""
        assert self._clock
        link = self.link
        engine = self._durable.live_engine
        messages = [*self._early, *link.receive(MOST_MESSAGES)]
        self._early.clear()
        link.acknowledge()  # nothing is promised to a clean session
        self.kept.add(messages, sparkplug, wall)
        listened = self._clock.hear(
            LinkState(
                connected=link.connected,
                connects=self._earlier_connects + link.connects,
                session_present=False,
                heard_at=int(link.heard_at * SECOND),
                more_waiting=len(messages) >= MOST_MESSAGES,
            )
        )
        batches = [self._decoder.decode(messages, wall), sparkplug, self._decoder.pass_time(listened)]
        if link.connects > self._connects:
            self._connects = link.connects
            batches.insert(0, missed_readings(engine.site, wall))
        self._durable.report_fallback(
            engine.feed(Readings.join(batches), wall=wall, listened=self._clock.listened)
        )
        self._clock.see(engine.newest, wall, self._host.monotonic(), has_stamps=engine.has_stamps)
        present = self._clock.present(wall)
        self._durable.report_fallback(engine.advance(present or -1, wall=wall, listened=self._clock.listened))
        return listened

    def close(self) -> None:
        self.link.close()


class KeptMessages:
    """The latest messages of the second subscription, to be merged with the broker's queue.

    Both come in the same order. So when the queue gives a message that is kept here, the broker has dropped
    all that are kept before it. Each message is given out once, with the time at which it first came.
    """

    def __init__(self) -> None:
        self.has_holes = False  # messages may be missing, from both
        self._kept: deque[Received] = deque()
        self._bytes = 0
        self._counts: Counter[Message] = Counter()  # of those in `_kept`
        self._from_queue: Counter[Message] = Counter()  # given out before the second subscription had them
        self._from_here: Counter[Message] = Counter()  # given out before the queue had them
        self._reached = 0  # when the last message that both had first came
        self._queue_heard_at: int | None = None

    def add(self, messages: list[Message], sparkplug: Readings, wall: int) -> None:
        for message in messages:
            is_retained = message[2]
            if not is_retained and not _take_one(self._from_queue, message):
                self._counts[message] += 1
                self._push(Received(wall, message))
        if len(sparkplug):
            self._push(Received(wall, sparkplug))
        while self._bytes > MOST_BYTES:
            self._pop()
            self.has_holes = True

    def note_taken(self, messages: list[Message], wall: int) -> None:
        """The engine has taken these from the broker's queue, while the second subscription was opening."""
        self._reached = wall
        for message in messages:
            self._remember(message)

    def merge(self, queued: list[Message], wall: int) -> list[Received]:
        """What the engine is to take, now that the broker's queue has given these messages."""
        if queued or self._queue_heard_at is None:
            self._queue_heard_at = wall
        merged = []
        for message in queued:
            if message == GAP or message[2]:  # it must follow all that is kept, so it is asked for again then
                self.has_holes = True
            elif message in self._counts:
                merged += self._pop_until(message)
            elif not _take_one(self._from_here, message):
                self._remember(message)
                merged.append(Received(self._reached, message))
        return merged

    def queue_is_unreadable(self) -> None:
        """Time in which the queue cannot be read does not show that it is empty."""
        self._queue_heard_at = None

    def rest(self, wall: int) -> list[Received] | None:
        """Once the engine has caught up: what it will not get from the broker. Until then, None."""
        if self._queue_heard_at is None:
            return None
        if wall - self._queue_heard_at > _QUEUE_IS_EMPTY:
            return list(self._kept)
        if wall - self._reached < _NEARLY_LEVEL:
            return [each for each in self._kept if isinstance(each.content, Readings)]
        return None

    def _pop_until(self, message: Message) -> list[Received]:
        popped = []
        while True:
            each = self._pop()
            popped.append(each)
            if isinstance(each.content, Readings):
                continue
            if each.content == message:
                self._reached = each.wall
                return popped
            self._from_here[each.content] += 1

    def _remember(self, message: Message) -> None:
        if len(self._from_queue) > _MOST_REMEMBERED:
            self._from_queue.clear()
        self._from_queue[message] += 1

    def _push(self, received: Received) -> None:
        self._kept.append(received)
        self._bytes += _size(received)

    def _pop(self) -> Received:
        oldest = self._kept.popleft()
        self._bytes -= _size(oldest)
        if not isinstance(oldest.content, Readings):
            _take_one(self._counts, oldest.content)
        return oldest


def _take_one(counts: Counter[Message], message: Message) -> bool:
    if message not in counts:
        return False
    counts[message] -= 1
    if not counts[message]:
        del counts[message]
    return True


def _size(received: Received) -> int:
    content = received.content
    if isinstance(content, Readings):
        return _OVERHEAD + sum(column.nbytes for column in content.columns())
    return _OVERHEAD + len(content[0]) + len(content[1])
