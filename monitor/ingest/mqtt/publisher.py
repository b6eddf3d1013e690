"""Publishing at QoS 1: in order, and at least once, also across a restart of the broker."""

import itertools
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Self

from monitor.ingest.mqtt import problems
from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.connector import Connector
from monitor.ingest.mqtt.framing import FIRST_FAILURE_CODE, Message, publish_packet
from monitor.ingest.mqtt.stream import wait_for
from rules.errors import InputError
from rules.settings import Mqtt

WINDOW = 1000  # messages that are not yet acknowledged
CONNECT_WITHIN = 15.0  # seconds, whatever the keep-alive
LAST_FLUSH = 30.0  # seconds
TOPIC = re.compile(r"[^+#\0]{1,16383}")  # a character takes up to four of a topic's 65,535 bytes


class Publisher:
    """A context manager. A thread of its own sends, and keeps the connection up between messages."""

    def __init__(self, settings: Mqtt, url: str, client_id: str) -> None:
        self._new_connector = partial(Connector, settings, url, client_id, persistent=False)
        self._changed = threading.Condition()  # guards all that follows
        self._waiting: deque[Message] = deque()
        self._in_flight: dict[int, Message] = {}  # by packet id, oldest first
        self._packet_ids = itertools.cycle(range(1, 2 * WINDOW))
        self._connection: Connection | None = None
        self._refusal: str | None = None
        self._crash: BaseException | None = None
        self._refused_since_flush = False
        self._published_since_flush = False
        self._closed = False
        self._asleep = False  # the thread waits for a message
        self._woken = False  # a byte was sent to wake it, and it has not read that yet

    def __enter__(self) -> Self:
        """Raises InputError if the broker cannot be reached, or refuses."""
        connector = self._new_connector()
        self._connector = connector
        deadline = time.monotonic() + CONNECT_WITHIN
        while not connector.live:
            wait_for(connector.streams(), min(connector.idle_for(), deadline - time.monotonic()))
            connector.poll()
            if connector.problem or time.monotonic() >= deadline:
                connector.close()
                raise InputError(connector.problem or problems.silent(connector.address, CONNECT_WITHIN))
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="mqtt-publish", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """Messages since the last `flush` are waited for, and InputError says if they did not get through."""
        try:
            if kind is None and self._published_since_flush and not self.flush(LAST_FLUSH):
                raise InputError(f"not every message was delivered: {self.problem or 'the broker is slow.'}")
        finally:
            with self._changed:
                self._closed = True
                self._wakeup_writer.send(b"!")
                self._changed.notify_all()
            self._thread.join()
            self._connector.close()
            self._wakeup_reader.close()
            self._wakeup_writer.close()

    @property
    def problem(self) -> str | None:
        """Why messages do not get through, and the cure."""
        return self._connector.problem or self._refusal

    def publish(self, topic: str, payload: bytes | str, retain: bool = False) -> None:
        """Blocks while the window is full, as it soon is when the broker is away."""
        if not TOPIC.fullmatch(topic):
            raise InputError(f'cannot publish on "{topic}": a topic is not empty, and holds no + or #.')
        message = (topic, payload.encode() if isinstance(payload, str) else payload, retain)
        with self._changed:
            self._wait(self._has_room, None)
            self._waiting.append(message)
            self._published_since_flush = True
            if self._asleep:
                self._asleep = False
                self._woken = True
                self._wakeup_writer.send(b"!")

    def catch_up(self, timeout: float, *, leaving: int = 0) -> bool:
        """Wait until at most `leaving` messages are unanswered. Raises InputError if one was refused."""
        with self._changed:
            done = self._wait(lambda: len(self._waiting) + len(self._in_flight) <= leaving, timeout)
            if self._refused_since_flush:
                raise InputError(self._refusal)
            return done

    def flush(self, timeout: float) -> bool:
        """Whether the broker took everything within `timeout` seconds. What is unanswered stays queued."""
        with self._changed:
            done = self._wait(lambda: not (self._waiting or self._in_flight), timeout)
            refused = self._refused_since_flush
            self._refused_since_flush = self._published_since_flush = False
            return done and not refused

    def _has_room(self) -> bool:
        return len(self._waiting) + len(self._in_flight) < WINDOW

    def _wait(self, condition: Callable[[], bool], timeout: float | None) -> bool:
        met = condition() or self._changed.wait_for(lambda: self._closed or condition(), timeout)
        if self._closed:
            raise RuntimeError("the publisher has stopped") from self._crash
        return met

    def _run(self) -> None:
        connector = self._connector
        try:
            while not self._closed:
                connector.poll()
                with self._changed:
                    if self._woken:
                        self._woken = False
                        self._wakeup_reader.recv(1)
                    if connector.connection:
                        self._read_receipts(connector.connection)
                    self._asleep = connector.live is not None and self._send(connector.live)
                    self._changed.notify_all()
                for stream in connector.streams():
                    stream.flush()
                wait_for(connector.streams(), connector.idle_for(), self._wakeup_reader)
        except BaseException as error:  # `publish` and `flush` raise it in the caller's thread
            with self._changed:
                self._crash = error
                self._closed = True
                self._changed.notify_all()

    def _read_receipts(self, connection: Connection) -> None:
        if connection is not self._connection:  # what the last one left unanswered goes first
            self._connection = connection
            self._waiting.extendleft(reversed(self._in_flight.values()))
            self._in_flight.clear()
        for packet_id, reason in connection.stream.framer.receipts:
            message = self._in_flight.pop(packet_id, None)
            if message and reason >= FIRST_FAILURE_CODE:
                self._refusal = problems.refused_message(self._connector.address, message[0], reason)
                self._refused_since_flush = True
            elif not self._refused_since_flush:
                self._refusal = None
        connection.stream.framer.receipts.clear()

    def _send(self, connection: Connection) -> bool:
        """Whether the broker has room for more."""
        while self._waiting and len(self._in_flight) < connection.window:
            packet_id = next(self._packet_ids)
            if packet_id not in self._in_flight:
                message = self._waiting.popleft()
                self._in_flight[packet_id] = message
                connection.stream.send(publish_packet(message, packet_id, mqtt5=connection.mqtt5))
        return len(self._in_flight) < connection.window
