"""A short visit to the broker, just before a persistent session is resumed.

The scout reads the retained mark, and publishes a probe on the mark's topic. A session that subscribes to
that topic then has the probe at the end of its queue, unless the queue was full.
"""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.framing import (
    FIRST_FAILURE_CODE,
    LAST_PACKET_ID,
    OWN_BROKER,
    VERSION_TOPIC,
    publish_packet,
)
from monitor.ingest.mqtt.stream import wait_for

PATIENCE = 2.0  # seconds for each answer. An access list may deny something without a word


class Scouted(NamedTuple):
    mark: bytes | None = None  # the retained message on the mark topic
    probe: bytes | None = None  # None unless it came back, which shows that we may publish and subscribe
    drops_newest: bool = False  # a full queue would lose the probe too, as on Mosquitto and our own broker


def scout(new_connection: Callable[[], Connection], mark_topic: str) -> Scouted:
    """Blocks, and never raises: what could not be learnt keeps its default."""
    visit = _Visit(mark_topic)
    visit.make(new_connection, [VERSION_TOPIC, mark_topic])
    if visit.was_thrown_out:  # some brokers hang up on a subscription to $SYS
        visit.make(new_connection, [mark_topic])
    return visit.scouted


class _Visit:
    def __init__(self, mark_topic: str) -> None:
        self.scouted = Scouted()
        self.was_thrown_out = False  # after the login, and before the probe came back
        self._mark_topic = mark_topic
        self._probe = b""

    def make(self, new_connection: Callable[[], Connection], filters: list[str]) -> None:
        # paho raises many kinds of error for a malformed packet. The main connection reports what lasts.
        with suppress(Exception):
            connection = new_connection()
            connection.open(PATIENCE)
            try:
                self._await(connection, lambda: connection.connack is not None)
                if connection.connack is not None and not connection.connack.is_failure:
                    self._send_probe(connection, filters)
            finally:
                connection.disconnect_cleanly(0)

    def _send_probe(self, connection: Connection, filters: list[str]) -> None:
        """The retained messages come before the probe does, so they need no wait of their own."""
        self._probe = b"probe " + secrets.token_hex(16).encode()
        receipts = connection.stream.framer.receipts

        def is_decided() -> bool:
            return bool(self.scouted.probe) or any(reason >= FIRST_FAILURE_CODE for _, reason in receipts)

        try:
            for text in filters:
                connection.request([text])
            self._await(connection, lambda: self._mark_topic in dict(connection.grants))
            grant = dict(connection.grants).get(self._mark_topic)
            if grant is not None and grant.value == 1:
                message = (self._mark_topic, self._probe, False)
                connection.stream.send(publish_packet(message, LAST_PACKET_ID, mqtt5=connection.mqtt5))
                self._await(connection, is_decided)
        except (OSError, EOFError):
            self.was_thrown_out = not self.scouted.probe

    def _await(self, connection: Connection, condition: Callable[[], bool]) -> None:
        stream = connection.stream
        deadline = time.monotonic() + PATIENCE
        while not condition() and time.monotonic() < deadline:
            stream.acknowledge()
            wait_for([stream], max(deadline - time.monotonic(), 0))
            try:
                connection.read()
            finally:
                for message in stream.take(len(stream.framer.messages)):
                    self._note(*message)

    def _note(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == VERSION_TOPIC:
            self.scouted = self.scouted._replace(
                drops_newest=payload.startswith((b"mosquitto version", OWN_BROKER))
            )
        elif topic == self._mark_topic and payload == self._probe:
            self.scouted = self.scouted._replace(probe=payload)
        elif topic == self._mark_topic and retained:
            self.scouted = self.scouted._replace(mark=payload)
