"""The retained marks that one connection publishes, within the broker's Receive Maximum."""

import time

from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.framing import LAST_PACKET_ID, publish_packet

MOST_IN_FLIGHT = 100  # for a broker that names no smaller window


class Marks:
    """While the broker's window is full, the newest mark waits, and takes the place of any that waited."""

    def __init__(self, connection: Connection, topic: str) -> None:
        self.topic = topic
        self._connection = connection
        window = min(connection.window, MOST_IN_FLIGHT)
        # paho numbers its own packets from 1 upwards, so ours come from the other end.
        self._free_ids = {LAST_PACKET_ID - offset for offset in range(window)}
        self._used_ids: set[int] = set()
        self._waiting: bytes | None = None
        self._waiting_since = 0.0
        self._has_receipt = False

    @property
    def is_waiting(self) -> bool:
        return self._waiting is not None

    @property
    def were_ignored(self) -> bool:
        """Whether the broker has left the subscription to the marks, or every mark so far, unanswered."""
        if self._connection.unanswered_filters() == [self.topic]:
            return True
        return bool(self._used_ids) and not self._has_receipt

    def waited_for(self) -> float:
        return time.monotonic() - self._waiting_since if self.is_waiting else 0.0

    def publish(self, payload: bytes) -> None:
        if not self.is_waiting:
            self._waiting_since = time.monotonic()
        self._waiting = payload
        self.update()

    def update(self) -> None:
        """Read the broker's receipts, and send the mark that waits if there is room."""
        stream = self._connection.stream
        for packet_id, _ in stream.framer.receipts:
            if packet_id in self._used_ids:
                self._used_ids.remove(packet_id)
                self._free_ids.add(packet_id)
                self._has_receipt = True
        stream.framer.receipts.clear()
        if self._waiting is not None and self._free_ids:
            packet_id = self._free_ids.pop()
            self._used_ids.add(packet_id)
            message = (self.topic, self._waiting, True)
            stream.send(publish_packet(message, packet_id, mqtt5=self._connection.mqtt5))
            self._waiting = None
