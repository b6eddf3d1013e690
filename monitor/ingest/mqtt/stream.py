"""The socket that paho sees: it reads in big chunks, keeps messages back, and writes in batches."""

import selectors
import socket
import ssl
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from monitor.ingest.mqtt.framing import REPLY_BYTES, Framer, Message

if TYPE_CHECKING:
    from monitor.ingest.mqtt.websocket import WebSocket

# What has reached us when a connection ends is taken, cannot be acknowledged, and comes again. So little is
# held here and in the kernel, and a backlog waits at the broker.
READ_BYTES = 1 << 19
KERNEL_BYTES = 1 << 18  # Linux doubles it
PING_AFTER = 0.5  # seconds of silence, in either direction
PINGREQ = b"\xc0\x00"
WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """One connection. Its unsent acknowledgements end with it, since the next one has other packet ids."""

    def __init__(
        self, connected: socket.socket, *, mqtt5: bool, websocket: "WebSocket | None" = None
    ) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, KERNEL_BYTES)
        connected.setblocking(False)
        self.socket = connected
        self.framer = Framer(mqtt5=mqtt5)
        self.closed = False
        self.more = False  # the last read filled the buffer, and TLS may hold bytes that no poll shows
        self.unsent = bytearray()
        self.last_reply = b""  # to the latest message that was taken and needs one
        self.heard_at = time.monotonic()
        self._sent_at = self.heard_at
        self._pinged_at = self.heard_at
        self._pings = 0
        self._silence = 0.0  # our longest, of those that no later pong has followed
        self._pings_before_silence = 0
        self._websocket = websocket
        self._asked_at: float | None = None  # the first ping since the broker was last heard
        self._unsent_replies = bytearray()  # for the messages that were taken
        self._buffer = memoryview(bytearray(READ_BYTES))

    # What paho calls.

    def recv(self, size: int) -> bytes:
        data = bytes(self.framer.control[:size])
        if not data:
            raise BlockingIOError
        del self.framer.control[:size]
        return data

    def send(self, packet: bytes) -> int:
        """Takes the whole packet, so that nothing can come between its halves."""
        self.unsent += self._websocket.wrap(packet) if self._websocket else packet
        return len(packet)

    def setblocking(self, _: bool) -> None:
        pass

    def close(self) -> None:
        self.closed = True
        self.socket.close()

    # What we call.

    def read(self) -> None:
        """Frame what has arrived. Raises OSError or EOFError only when nothing is left before the end."""
        if self._websocket and not self._websocket.is_open:
            raise EOFError
        size = 0
        try:
            while size < READ_BYTES:
                count = self.socket.recv_into(self._buffer[size:])
                if not count:
                    raise EOFError
                size += count
                if not isinstance(self.socket, ssl.SSLSocket):  # TLS gives one record a call
                    break
        except WOULD_BLOCK:
            pass
        except (OSError, EOFError):
            if not size:
                raise
        self.more = size == READ_BYTES
        if size:
            self.heard_at = time.monotonic()
            self._asked_at = None
            self._frame(self._buffer[:size])

    def _frame(self, received: memoryview) -> None:
        if self._websocket:
            self.framer.feed(self._websocket.unwrap(bytes(received)))
            self.unsent += self._websocket.outgoing()
        else:
            self.framer.feed(received)

    def take(self, limit: int) -> list[Message]:
        framer = self.framer
        messages = framer.messages[:limit]
        replies = b"".join(framer.replies[:limit])
        self._unsent_replies += replies
        self.last_reply = replies[-REPLY_BYTES:] or self.last_reply
        del framer.messages[:limit]
        del framer.replies[:limit]
        return messages

    def acknowledge(self) -> None:
        """Reply to every message that was taken."""
        if self._unsent_replies:
            self.send(bytes(self._unsent_replies))
            self._unsent_replies.clear()
        self.flush()

    def flush(self) -> None:
        if self.unsent and not self.closed:
            self._note_silence()
            try:
                del self.unsent[: self.socket.send(self.unsent)]
                self._sent_at = time.monotonic()
            except WOULD_BLOCK:
                pass
            except OSError:  # `read` reports it, after the messages that came first
                self.unsent.clear()
                with suppress(OSError):
                    socket.socket.shutdown(self.socket, socket.SHUT_RDWR)

    def ping_due_at(self) -> float:
        return max(min(self.heard_at, self._sent_at), self._pinged_at) + PING_AFTER

    def ping_if_due(self) -> None:
        """In place of paho's keep-alive, which drops a busy link whose pong is behind a long backlog."""
        now = time.monotonic()
        if now >= self.ping_due_at():
            self.send(PINGREQ)
            self._pings += 1
            self._pinged_at = now
            self._asked_at = self._asked_at or now

    def unanswered_for(self) -> float:
        """Seconds that the broker has let pass since a ping. A pause of our own does not count."""
        return 0.0 if self._asked_at is None else time.monotonic() - self._asked_at

    def longest_silence(self) -> float:
        """Seconds in which we sent nothing. They are forgotten once the broker answers a later ping."""
        self._note_silence()
        return self._silence

    def _note_silence(self) -> None:
        silence = time.monotonic() - self._sent_at
        if silence >= self._silence or self.framer.pongs > self._pings_before_silence:
            self._silence = silence
            self._pings_before_silence = self._pings

    def drain(self, seconds: float) -> None:
        """Wait for the broker to hang up: closing on unread bytes could lose our last replies."""
        deadline = time.monotonic() + seconds
        with suppress(OSError, EOFError, ValueError):
            while time.monotonic() < deadline:
                self.flush()
                wait_for([self], deadline - time.monotonic())
                self.read()
                self.take(len(self.framer.messages))


def wait_for(streams: Iterable[Stream], timeout: float, wakeup: socket.socket | None = None) -> None:
    """Block until a stream can go on, or `wakeup` can be read."""
    # Unlike select, poll takes any descriptor; unlike epoll, it needs one system call.
    with getattr(selectors, "PollSelector", selectors.SelectSelector)() as selector:
        for stream in streams:
            if stream.more:
                return
            selector.register(
                stream.socket, selectors.EVENT_READ | (selectors.EVENT_WRITE if stream.unsent else 0)
            )
        if wakeup:
            selector.register(wakeup, selectors.EVENT_READ)
        if selector.get_map():
            selector.select(timeout)
        else:
            time.sleep(max(timeout, 0))
