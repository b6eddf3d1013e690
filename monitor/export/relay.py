"""Empties one destination's share of the outbox, in order, and in batches if the sender takes them.

Nothing leaves the outbox until it is delivered or set aside. The monitor sends its InfluxDB points this way.
Its alarms go through `notice_relay`, which knows which of them still stand.
"""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

from monitor.export.delivery import BATCH_BYTES, Delivery
from monitor.export.sender import DoubtfulError, RefusedError, RetryError, Sender, TooLargeError
from monitor.status.monitor_api import UnavailableError
from rules.errors import InputError

PAUSE = 0.5  # seconds: the first back-off, and the rest after a small batch
_MOST_PAUSES = {True: 32, False: 8}  # in one back-off, for batches and for notices, which are urgent
_LOOK_AHEAD = 16 * BATCH_BYTES
_TRIES = 6  # in a row, for `deliver`
_LONGEST_WAIT = 60  # seconds that `deliver` will wait when it is asked to


class Outbox(Protocol):
    """Bodies that wait to be sent. An id is never used twice. Any thread may call these, and any of them
    may raise `UnavailableError`."""

    def peek(self, destination: str, max_bytes: int) -> list[tuple[int, bytes]]:
        """Ids and bodies, the oldest first: as many as fit in `max_bytes`, but at least one if any wait."""

    def remove(self, destination: str, ids: Sequence[int]) -> None:
        """Some may be gone already."""

    def set_aside(self, destination: str, body: bytes, reason: str) -> None: ...


class Rest(NamedTuple):
    """How long a relay waits before its next turn."""

    seconds: float | None = 0.0  # None is for ever
    until_woken: bool = False  # a new body cuts it short


IDLE = Rest(None, until_woken=True)


class Relay(ABC):
    """The thread's loop and its back-off. `run` blocks, and other threads call the rest.

    Whoever made the sender closes it.
    """

    def __init__(
        self, destination: str, sender: Sender, outbox: Outbox, pause: float, most_pauses: int
    ) -> None:
        self.problem: str | None = None  # why the last try failed
        self._destination = destination
        self._sender = sender
        self._outbox = outbox
        self._pause = pause
        self._pauses = 1  # in the next back-off
        self._most_pauses = most_pauses
        self.woken = threading.Event()
        self._stopped = threading.Event()

    def wake(self) -> None:
        """Say that a body was committed. It does not cut a back-off short."""
        self.woken.set()

    def stop(self) -> None:
        """`run` returns at once, or when a request that is under way ends."""
        self._stopped.set()
        self.woken.set()

    def run(self) -> None:
        while not self._stopped.is_set():
            rest = self.take_turn()
            (self.woken if rest.until_woken else self._stopped).wait(rest.seconds)

    def take_turn(self) -> Rest:
        try:
            return self._work()
        except RetryError as error:
            return self._back_off(error.reason, error.after)
        except UnavailableError as error:
            return self._back_off(f"The outbox cannot be used: {error}", None)

    @abstractmethod
    def _work(self) -> Rest:
        """Take the next step."""

    def _peek(self, max_bytes: int) -> list[tuple[int, bytes]]:
        self.woken.clear()  # before looking, so that no call of `wake` is missed
        if self._stopped.is_set():
            self.woken.set()
        return self._outbox.peek(self._destination, max_bytes)

    def _back_off(self, reason: str, after: float | None) -> Rest:
        self.problem = reason
        return Rest(max(self._next_pause(), after or 0))

    def _next_pause(self) -> float:
        pause = self._pause * self._pauses
        self._pauses = min(2 * self._pauses, self._most_pauses)
        return pause


class OutboxRelay(Relay):
    def __init__(self, destination: str, sender: Sender, outbox: Outbox, *, pause: float = PAUSE) -> None:
        super().__init__(destination, sender, outbox, pause, _MOST_PAUSES[sender.batches])
        self._limit = BATCH_BYTES
        self._delivery: Delivery | None = None
        self._ids: list[int] = []  # of the bodies in that delivery
        self._size = 0

    def _work(self) -> Rest:
        if self._delivery is None:
            return self._start_batch()
        if not self._delivery.done:
            self._delivery.advance()
            self._note_success()
        if self._delivery.done:  # at once, so that a stop does not make it go twice
            return self._finish_batch(self._delivery)
        return Rest()

    def _start_batch(self) -> Rest:
        items = self._peek(self._limit if self._sender.batches else 1)
        if not items:
            self.problem = None
            return IDLE
        items = items if self._sender.batches else items[:1]
        body = b"".join(body for _, body in items)
        self._ids = [id for id, _ in items]
        self._size = len(body)
        self._delivery = Delivery(
            self._sender, body, self._limit, later=self._later, send_next=self._send_next
        )
        return Rest()

    def _finish_batch(self, delivery: Delivery) -> Rest:
        if delivery.refused:
            self._outbox.set_aside(self._destination, b"".join(delivery.refused), delivery.reason)
            delivery.refused.clear()
        self._outbox.remove(self._destination, self._ids)
        self._delivery = None
        self._limit = delivery.limit
        self._note_success()
        if self._sender.batches and self._is_caught_up():
            return Rest(self._pause)  # let points gather
        return Rest()

    def _note_success(self) -> None:
        self.problem = None
        self._pauses = 1

    def _is_caught_up(self) -> bool:
        if self._size >= self._limit // 2:
            return False
        waiting = self._outbox.peek(self._destination, self._limit)
        return sum(len(body) for _, body in waiting) < self._limit // 2

    def _behind(self) -> list[tuple[int, bytes]]:
        taken = set(self._ids)
        items = self._outbox.peek(self._destination, self._size + _LOOK_AHEAD)
        return [(id, body) for id, body in items if id not in taken]

    def _later(self) -> bytes:
        return b"".join(body for _, body in self._behind())

    def _send_next(self) -> bool:
        for id, body in self._behind()[:3]:  # the notice that clears an alarm may break it in the same way
            with suppress(DoubtfulError, RefusedError, TooLargeError):
                self._sender.send(body)
                self._ids.append(id)
                return True
        return False


def deliver(sender: Sender, body: bytes, *, pause: float = PAUSE) -> int:
    """Send lines now, with no outbox, and return how many were refused for good."""
    delivery = Delivery(sender, body)
    failures = 0
    while not delivery.done:
        try:
            delivery.advance()
            failures = 0
        except RetryError as error:
            failures += 1
            if failures == _TRIES or (error.after or 0) > _LONGEST_WAIT:
                raise InputError(error.reason) from None
            time.sleep(max(pause * min(2 ** (failures - 1), 4), error.after or 0))
    return sum(piece.count(b"\n") for piece in delivery.refused)
