"""One deadline for a whole exchange, whichever library makes it.

A library's timeout holds for each read, so a receiver that sends a byte now and then never meets it, and a
name look-up has none. So the exchange runs in a thread of its own. Python's audit hook tells us of each
socket that it connects, and at the deadline we shut the latest down.
"""

import socket
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

from monitor.export.sender import DoubtfulError, RetryError

T = TypeVar("T")

SLACK = 1.0  # seconds to add to a library's own timeouts, so that the deadline comes first


class _Sockets:
    """Holds a copy of an exchange's latest socket, because TLS takes the descriptor away from the original.

    A copy keeps its connection open, so it is dropped at the next: a gateway may serve only one at a time.
    """

    def __init__(self) -> None:
        self._copy: socket.socket | None = None
        self._is_over = False
        self._lock = threading.Lock()

    def add(self, connecting: socket.socket) -> None:
        with self._lock:
            if self._is_over:  # it would deliver what has been reported as not delivered
                raise TimeoutError
            if self._copy:
                self._copy.close()
            self._copy = socket.socket(fileno=socket.dup(connecting.fileno()))

    def end(self, *, by_force: bool) -> bool:
        """Says whether a connection had to be cut."""
        with self._lock:
            self._is_over = True
        if self._copy:
            with self._copy, suppress(OSError):
                if by_force:
                    self._copy.getpeername()  # raises unless it is connected
                    self._copy.shutdown(socket.SHUT_RDWR)
                    return True
        return False


_sockets: ContextVar[_Sockets | None] = ContextVar("sockets", default=None)


def within(seconds: float, who: str, exchange: Callable[[], T]) -> T:
    """The result of `exchange`, which must open its own connections and not reuse earlier ones.

    At the deadline it raises RetryError. If the receiver took the connection, that is a DoubtfulError: it may
    hang on this body alone, which must then not hold the others back.
    """
    _watch_sockets()
    sockets = _Sockets()
    outcome: Future[T] = Future()

    def run() -> None:
        _sockets.set(sockets)
        try:
            outcome.set_result(exchange())
        except BaseException as error:  # it is raised in the caller's thread
            outcome.set_exception(error)

    thread = threading.Thread(target=copy_context().run, args=[run], name="exchange", daemon=True)
    thread.start()
    thread.join(seconds)
    is_late = not outcome.done()
    if sockets.end(by_force=is_late):
        raise DoubtfulError(
            f"{who} took the connection, but did not finish its answer in time ({seconds:g} s)."
        )
    if is_late:
        raise RetryError(f"{who} cannot be reached: it did not answer in time.")
    return outcome.result()


@cache
def _watch_sockets() -> None:
    sys.addaudithook(_note_socket)


def _note_socket(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "socket.connect" and (sockets := _sockets.get()):
        sockets.add(arguments[0])
