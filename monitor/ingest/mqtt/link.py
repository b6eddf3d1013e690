"""The subscriber. One thread drives it: `wait`, `receive`, commit, `acknowledge`, and round again."""

import time
from collections.abc import Iterable, Sequence

from monitor.ingest.mqtt import problems
from monitor.ingest.mqtt.connector import Connector
from monitor.ingest.mqtt.framing import Message
from monitor.ingest.mqtt.scout import Scouted
from monitor.ingest.mqtt.stream import wait_for
from monitor.ingest.mqtt.subscriptions import Subscriptions
from monitor.ingest.mqtt.subscriptions import check_filters as check_filters
from rules.settings import Mqtt


class Link:
    """Subscribes at QoS 1, and connects again for as long as it takes. No method but `close` blocks."""

    def __init__(
        self,
        settings: Mqtt,
        url: str,
        client_id: str,
        filters: Sequence[str],
        *,
        persistent: bool,
        mark_topic: str | None = None,
    ) -> None:
        """With a `mark_topic`, a scout goes before every attempt to connect."""
        self._subscriptions = Subscriptions(filters)
        self._connector = Connector(settings, url, client_id, persistent=persistent, mark_topic=mark_topic)
        self._made_at = time.monotonic()

    @property
    def connected(self) -> bool:
        """Whether every subscription is granted. A session's backlog can arrive before that."""
        return self._connector.live is not None and self._subscriptions.granted

    @property
    def connects(self) -> int:
        return self._connector.connects

    @property
    def takeovers(self) -> int:
        """How often another client with our id seems to have taken the session.

        A hang-up without a reason does not count if we had been silent past the keep-alive.
        """
        return self._connector.takeovers

    @property
    def redelivered(self) -> int:
        """Messages that came a second time, because their connection ended before they were acknowledged.

        `receive` returns them again. Repeats of what an earlier process received are not known as such.
        """
        return self._connector.redelivered

    @property
    def scouted(self) -> Scouted:
        """What the scout learnt before the latest connect. It has no probe if marks cannot be published."""
        return self._connector.scouted

    @property
    def can_publish_mark(self) -> bool:
        """Whether the next mark would follow the last, and not take its place."""
        marks = self._connector.marks
        return self._connector.live is not None and marks is not None and not marks.is_waiting

    @property
    def session_present(self) -> bool:
        """Whether the broker had kept our session, and so its queue, at the latest connect."""
        connection = self._connector.connection
        return connection is not None and connection.session_present

    @property
    def protocol(self) -> str | None:
        """The version of the latest connect: "5" or "3.1.1"."""
        connection = self._connector.connection
        if connection is None:
            return None
        return "5" if connection.mqtt5 else "3.1.1"

    @property
    def heard_at(self) -> float:
        """The `time.monotonic()` when bytes last came from the broker; at first, when the link was made."""
        connection = self._connector.connection
        return connection.stream.heard_at if connection else self._made_at

    @property
    def problem(self) -> str | None:
        """What is wrong, and the cure. A shared id and a grant of QoS 0 stand even while `connected`."""
        if self._connector.problem:
            return self._connector.problem
        if self._subscriptions.refused:
            return problems.refused_filters(self._connector.address, self._subscriptions.refused)
        return problems.only_qos_0(self._connector.address) if self._subscriptions.at_qos_0 else None

    @property
    def is_deaf(self) -> bool:
        """Whether messages are being missed now. A grant of QoS 0 only makes that possible."""
        return bool(not self.connected or self._connector.problem or self._subscriptions.refused)

    def receive(self, limit: int) -> list[Message]:
        """Up to `limit` messages, all from one connection. Call it often: it also keeps the link alive."""
        connector = self._connector
        if not self._holds_messages():
            connector.poll()
            if connector.live:
                self._subscriptions.update(connector.live, connector.marks.topic if connector.marks else None)
        elif connector.live:
            connector.live.stream.ping_if_due()
            connector.live.stream.flush()
        return connector.connection.stream.take(limit) if connector.connection else []

    def acknowledge(self) -> None:
        """Tell the broker to forget all that `receive` has returned. Call it only after the commit."""
        connection = self._connector.live
        marks = self._connector.marks
        if connection and not (marks and marks.is_waiting):
            connection.stream.acknowledge()

    def publish_mark(self, payload: bytes) -> None:
        """Retained, at QoS 1, and ahead of the next acknowledgements. It needs a connection, and its probe.

        While the broker's window is full, only the newest mark is kept, and acknowledgements wait behind it.
        """
        if self._connector.live and self._connector.marks:
            self._connector.marks.publish(payload)

    def set_filters(self, filters: Sequence[str]) -> None:
        """Raises InputError as `check_filters` does, and then changes nothing."""
        self._subscriptions.want(filters)

    def ask_for_retained(self) -> None:
        """Subscribe again, so that the broker sends its retained messages again. `connected` stays true."""
        self._subscriptions.ask_again()

    def publish(self, topic: str, payload: bytes) -> None:
        """At QoS 0: with no connection, the message is dropped."""
        connection = self._connector.live
        if connection:
            connection.publish(topic, payload)
            connection.stream.flush()

    def close(self) -> None:
        """What was not acknowledged stays with the broker, if the session is persistent."""
        self._connector.close()

    def _holds_messages(self) -> bool:
        connection = self._connector.connection
        return connection is not None and bool(connection.stream.framer.messages)


def wait(links: Iterable[Link], timeout: float) -> None:
    """Block until a link's `receive` has something to return or to do, for `timeout` seconds at most."""
    streams = []
    for link in links:
        if link._holds_messages():
            return
        streams += link._connector.streams()
        timeout = min(timeout, link._connector.idle_for())
    wait_for(streams, timeout)
