"""Rule 10: after an absence, messages count as missed unless the monitor can show that none was.

The proof rests on *marks*. A mark is a numbered, retained message that the monitor publishes to itself, after
each commit and before its acknowledgements. So:

- The broker's retained mark says which store last held the session, and how far it came.
- A mark waits in the same queue as the readings. If it does not come back, the queue was full.
- Just before a connect, a scout puts a *probe* at the end of that queue, which shows the same of the absence.

A broker that drops its oldest messages lets the probe through. For that, the messages are counted.
"""

from typing import NamedTuple

from msgspec.structs import replace

from monitor.ingest.mqtt.scout import Scouted
from monitor.store.inputs import Mark
from rules.times import SECOND

_BREAK = 3 * SECOND // 2  # between two rounds; after it, a mark must come back before all is known to be well
_LONG_BREAK = 5 * SECOND  # without marks, only a shorter one is trusted
_MARK_EVERY = SECOND  # while one is awaited, since only a later mark shows that it was dropped
_PATIENCE = 5 * SECOND  # for a mark, while no message is waiting
_PATIENCE_WITHOUT_MARKS = SECOND // 2

_NO_SESSION = "The broker kept no session."
_TAKEN_OVER = "Another client took our session."
_ANOTHER_STORE = "This store was not the last to hold the session, as after a restore or an upgrade."
_ROLLED_BACK = "The broker has lost its latest data, as after a crash."
_QUEUE_FILLED = "The broker's queue filled."
_MAY_HAVE_FILLED = "The broker's queue may have filled. If it holds more, set queue_limit in [mqtt]."
_NO_MARKS = "The monitor cannot show that it missed nothing, because it may not use its topic {topic}."


class Gap(NamedTuple):
    cause: str
    trusts_retained: bool = True  # the broker's retained messages are the latest that were published


FALLBACK_HAS_HOLES = Gap("While the store was failing, a connection ended or the memory filled.")


class Continuity:
    """Each method that returns a `Gap` has found one. Times are the monotonic clock's."""

    def __init__(self, topic: str, queue_limit: int, stored: Mark) -> None:
        self.is_proving = False  # there was an absence, and it is not yet known whether anything was missed
        self.topic = topic
        self._queue_limit = queue_limit
        self._mark = stored  # as published
        self._stored = stored
        self._has_marks = False
        self._drops_newest = False
        self._proves_at = 0  # the number of the mark whose return ends the proof
        self._held_back: Gap | None = None  # until then
        self._heard_at = 0
        self._marked_at = 0
        self._waiting_since = 0

    @property
    def may_acknowledge(self) -> bool:
        """What is awaited is stored before any acknowledgement, so that a restart awaits just that."""
        return (self._stored.returned, self._stored.probes) == (self._mark.returned, self._mark.probes)

    def connect(
        self, scouted: Scouted, *, has_session: bool, was_taken_over: bool, wall: int, heard_at: int
    ) -> Gap | None:
        self._has_marks = scouted.probe is not None
        self._drops_newest = scouted.drops_newest
        gap = self._check_holder(_read(scouted.mark), has_session, was_taken_over)
        if gap:
            self._mark = Mark(epoch=max(wall, self._mark.epoch + 1))
        if scouted.probe and has_session:
            self._mark = replace(self._mark, probes=(*self._mark.probes, scouted.probe))
        self._proves_at = self._mark.number + 1
        self._heard_at = heard_at
        self._waiting_since = heard_at
        self.is_proving = self._has_marks or has_session
        if gap and not gap.trusts_retained:
            self._held_back = gap  # so that it comes after the retained messages, and undoes them
            return None
        return gap

    def _check_holder(self, at_broker: Mark | None, has_session: bool, was_taken_over: bool) -> Gap | None:
        ours = self._mark
        if at_broker and ours.returned and (at_broker.epoch, at_broker.number) < (ours.epoch, ours.returned):
            return Gap(_ROLLED_BACK, trusts_retained=False)
        if not has_session:
            return Gap(_NO_SESSION)
        if was_taken_over:
            return Gap(_TAKEN_OVER)
        if not self._has_marks:
            return None  # `pass_time` gives the gap, after the backlog
        if at_broker is None or at_broker.epoch != ours.epoch or at_broker.number > self._stored.number:
            return Gap(_ANOTHER_STORE)
        self._mark = replace(ours, number=at_broker.number)  # later ones never reached the broker
        return None

    def hear(self, heard_at: int, messages: int) -> None:
        """Call it in each round, before `take`."""
        if heard_at - self._heard_at > (_BREAK if self._has_marks else _LONG_BREAK):
            self.is_proving = True
            self._proves_at = self._mark.number + 1
            self._waiting_since = heard_at
        self._heard_at = heard_at
        if self.is_proving:
            self._mark = replace(self._mark, backlog=self._mark.backlog + messages)

    def take(self, payload: bytes) -> Gap | None:
        """A message on the marks' topic has come, and it is not a retained one."""
        if payload in self._mark.probes:
            self._mark = replace(
                self._mark, probes=tuple(each for each in self._mark.probes if each != payload)
            )
        mark = _read(payload)
        ours = self._mark
        if mark is None or mark.epoch != ours.epoch or not ours.returned < mark.number <= ours.number:
            return None
        self._mark = replace(ours, returned=mark.number)
        self._waiting_since = self._heard_at
        gap = Gap(_QUEUE_FILLED) if mark.number > ours.returned + 1 else None
        if not (self.is_proving and mark.number >= self._proves_at):
            return gap
        if ours.probes:
            gap = Gap(_QUEUE_FILLED)
        elif ours.backlog >= self._queue_limit and not self._drops_newest:
            gap = gap or Gap(_MAY_HAVE_FILLED)
        return self._end_proof(gap)

    def pass_time(self, *, is_level: bool) -> Gap | None:
        """Call it in each round, after `take`. `is_level` says that no message was left waiting."""
        is_waiting = self.is_proving or self._mark.number > self._mark.returned
        if not (is_level and is_waiting):
            self._waiting_since = self._heard_at
        patience = _PATIENCE if self._has_marks else _PATIENCE_WITHOUT_MARKS
        if self._heard_at - self._waiting_since <= patience:
            return None
        self._has_marks = False
        self._mark = replace(self._mark, returned=self._mark.number)
        return self._end_proof(Gap(_NO_MARKS.format(topic=self.topic)))

    def next_mark(self, *, has_messages: bool, may_publish: bool) -> Mark | None:
        """What the round's commit is to store. If it succeeds, pass that to `note_stored`."""
        mark = self._mark
        is_time = self._heard_at - self._marked_at >= _MARK_EVERY
        is_awaited = self.is_proving or mark.number > mark.returned
        is_due = (
            has_messages or (self.is_proving and mark.number < self._proves_at) or (is_awaited and is_time)
        )
        if is_due and self._has_marks and may_publish:
            return replace(mark, number=mark.number + 1)
        return mark if not self.may_acknowledge and (has_messages or is_time) else None

    def note_stored(self, mark: Mark) -> bytes | None:
        """Returns the payload to publish, if the mark is a new one."""
        self._stored = mark
        if mark.number == self._mark.number:
            return None
        self._mark = mark
        self._marked_at = self._heard_at
        return f"mark {mark.epoch} {mark.number}".encode()

    def _end_proof(self, gap: Gap | None) -> Gap | None:
        gap = self._held_back or gap
        self.is_proving = False
        self._held_back = None
        self._mark = replace(self._mark, probes=(), backlog=0)
        return gap


def _read(payload: bytes | None) -> Mark | None:
    try:
        word, epoch, number = (payload or b"").split()
        return Mark(int(epoch), int(number)) if word == b"mark" else None
    except ValueError:
        return None
