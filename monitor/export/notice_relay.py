"""Delivers one destination's notices or messages from the outbox, one at a time.

Normally they go in the order they were written. After an outage, or in a flood, those of alarms that still
stand go first, the most urgent leading, and one whose alarm has since ended says so. The notices of any one
alarm always keep their order.

A notice that the destination refuses stays in the outbox, is shown as a problem, and is tried again, while
the others go past it. It is set aside only if its alarm no longer stands and others do get through.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import msgspec

from monitor.alarms.records import FAULT_KINDS, PRIORITIES
from monitor.export.notices import since_ended
from monitor.export.relay import IDLE, PAUSE, Outbox, Relay, Rest
from monitor.export.sender import DoubtfulError, RefusedError, Sender, SendError, TooLargeError

_LONGEST_BACK_OFF = 8  # pauses, for programs
_LONGEST_BACK_OFF_FOR_PEOPLE = 64  # since a try that failed in part may have reached someone
_LOOK_AHEAD = 2**26  # bytes of the outbox that are put in order
_FLOOD = 20  # notices waiting
_DOUBTS = 3  # unexplained failures in a row, before the notice is suspected and others are tried


class _Fields(msgspec.Struct):
    """What the relay needs of a notice or a message."""

    event: str = ""
    active: bool = False
    asset: str = ""
    kind: str = ""
    priority: str = ""
    incidents: list[str] | None = None


@dataclass(eq=False)
class _Notice:
    id: int
    body: bytes
    subjects: list[str]  # its alarm, or a message's incidents
    is_raising: bool
    is_ending: bool
    urgency: tuple[bool, int]
    ending: "_Notice | None" = None  # the later notice that says it has ended
    doubts: int = 0
    refusal: str = ""  # why the destination last refused it
    is_held: bool = False  # it was refused, and is not tried again yet
    is_suspect: bool = False  # another has got through since it was first refused

    @classmethod
    def read(cls, id: int, body: bytes) -> "_Notice":
        try:
            fields = msgspec.json.decode(body, type=_Fields)
        except msgspec.DecodeError:
            fields = _Fields()
        is_message = fields.incidents is not None
        is_fault = is_message or fields.kind in (*FAULT_KINDS, "blind")
        rank = PRIORITIES.index(fields.priority) if fields.priority in PRIORITIES else 0
        return cls(
            id=id,
            body=body,
            subjects=[f"{fields.kind} {fields.asset}"] if fields.incidents is None else fields.incidents,
            is_raising=fields.active,
            is_ending=fields.event not in ("", "raised", "escalated"),
            urgency=(not is_fault, rank),
        )

    @property
    def stands(self) -> bool:
        return self.is_raising and self.ending is None


class NoticeRelay(Relay):
    def __init__(
        self,
        destination: str,
        sender: Sender,
        outbox: Outbox,
        *,
        pause: float = PAUSE,
        monotonic: Callable[[], int] = time.monotonic_ns,
    ) -> None:
        is_for_people = destination.startswith("notify-")
        most_pauses = _LONGEST_BACK_OFF_FOR_PEOPLE if is_for_people else _LONGEST_BACK_OFF
        super().__init__(destination, sender, outbox, pause, most_pauses)
        self._waiting: dict[int, _Notice] = {}  # by id, the oldest first
        self._refused: dict[int, _Notice] = {}  # those of them that have been refused, in turn to be tried
        self._queue: deque[_Notice] = deque()  # those to send, in order
        self._finished: _Notice | None = None  # delivered, and not yet removed from the outbox
        self._is_late = True  # whatever waits at the start has waited through a stop
        self._monotonic = monotonic
        self._next_look = 0
        self._is_try_due = False  # a rest with refused notices has been taken

    def _work(self) -> Rest:
        if self._is_try_due and not self.woken.is_set():
            self._release_for_a_try()
        self._is_try_due = False
        if self._finished:
            self._finish(self._finished)
        if not self._queue or (self.woken.is_set() and self._monotonic() >= self._next_look):
            self._look()
        if self._queue:
            self._send(self._queue[0])
            return Rest()
        if self._refused:
            self._is_try_due = True
            return Rest(self._next_pause(), until_woken=True)
        self.problem = None
        self._is_late = False
        return IDLE

    def _look(self) -> None:
        """Read the outbox, and put what is to be sent in order."""
        began = self._monotonic()
        known = self._waiting
        found = self._peek(_LOOK_AHEAD)
        self._waiting = {id: known.get(id) or _Notice.read(id, body) for id, body in found}
        self._refused = {id: notice for id, notice in self._refused.items() if id in self._waiting}
        refused = {name: notice for notice in self._refused.values() for name in notice.subjects}
        for notice in (notice for id, notice in self._waiting.items() if id not in known):
            for earlier in (refused[name] for name in notice.subjects if name in refused):
                earlier.is_held = False  # it has a last chance to go before the new one
                notice.is_suspect |= earlier.is_suspect
        notices = list(self._waiting.values())
        _find_endings(notices)
        self._is_late |= len(notices) > _FLOOD
        if self._is_late:
            notices = _standing_first(notices)
        self._queue = deque(notice for notice in notices if not notice.is_held)
        self._next_look = self._monotonic() + 4 * (self._monotonic() - began)

    def _send(self, notice: _Notice) -> None:
        body = notice.body
        if self._is_late and notice.is_raising and notice.ending:
            body = since_ended(body, notice.ending.body)
        try:
            self._sender.send(body)
        except DoubtfulError as error:
            notice.doubts += 1
            if notice.doubts < _DOUBTS:
                raise
            self._refuse(notice, error)
        except (RefusedError, TooLargeError) as error:
            self._refuse(notice, error)
        else:
            self._queue.popleft()
            self._finished = notice
            self._finish(notice)

    def _finish(self, delivered: _Notice) -> None:
        self._remove(delivered)
        self._finished = None
        self._pauses = 1
        for notice in list(self._refused.values()):
            is_overtaken = notice.id < delivered.id and not set(notice.subjects).isdisjoint(
                delivered.subjects
            )
            if is_overtaken and not notice.stands:
                self._set_aside(notice)
            elif notice.is_held and (delivered.refusal or not notice.is_suspect):
                notice.is_held = False  # the destination may have been mended
                notice.is_suspect = True
                self._queue.clear()
        self.problem = next(map(_explain, self._refused.values()), None)

    def _refuse(self, notice: _Notice, error: SendError) -> None:
        self._queue.popleft()
        self._is_late = True
        notice.refusal = error.reason
        notice.is_held = True
        self._refused.pop(notice.id, None)
        self._refused[notice.id] = notice  # at the back of the turn
        self.problem = _explain(notice)
        if notice.is_suspect and not notice.stands:
            self._set_aside(notice)

    def _release_for_a_try(self) -> None:
        """The most urgent, and one more in turn, in case it is the most urgent that can never pass."""
        refused = list(self._refused.values())
        most_urgent = _standing_first(sorted(refused, key=lambda notice: notice.id))[0]
        in_turn = next((notice for notice in refused if notice is not most_urgent), most_urgent)
        for notice in refused:
            is_earlier = notice.id < in_turn.id and not set(notice.subjects).isdisjoint(in_turn.subjects)
            if is_earlier or notice in (most_urgent, in_turn):
                notice.is_held = False

    def _set_aside(self, notice: _Notice) -> None:
        self._outbox.set_aside(self._destination, notice.body, notice.refusal)
        self._remove(notice)
        self._queue.clear()

    def _remove(self, notice: _Notice) -> None:
        self._outbox.remove(self._destination, [notice.id])
        self._waiting.pop(notice.id, None)
        self._refused.pop(notice.id, None)

    def _back_off(self, reason: str, after: float | None) -> Rest:
        if not self._is_late:
            self._is_late = True
            self._queue.clear()
        return super()._back_off(reason, after)


def _explain(notice: _Notice) -> str:
    return f"{notice.refusal} Alarms that stand are sent again when it takes them."


def _find_endings(notices: list[_Notice]) -> None:
    """`notices` are in the order they were written."""
    next_ending: dict[str, _Notice] = {}
    for notice in reversed(notices):
        if notice.is_ending:
            next_ending.update(dict.fromkeys(notice.subjects, notice))
        elif notice.subjects and all(name in next_ending for name in notice.subjects):
            notice.ending = next_ending[notice.subjects[0]]


def _standing_first(notices: list[_Notice]) -> list[_Notice]:
    """Each standing notice brings the earlier ones of its alarm with it, so that it has the last word."""
    by_subject: dict[str, list[_Notice]] = {}
    for notice in notices:
        for name in notice.subjects:
            by_subject.setdefault(name, []).append(notice)

    def with_earlier(notice: _Notice) -> Iterable[_Notice]:
        related = {other for name in notice.subjects for other in by_subject[name] if other.id < notice.id}
        return [*sorted(related, key=lambda other: other.id), notice]

    standing = sorted((notice for notice in notices if notice.stands), key=lambda notice: notice.urgency)
    first = [each for notice in standing for each in with_earlier(notice)]
    return list(dict.fromkeys([*first, *notices]))
