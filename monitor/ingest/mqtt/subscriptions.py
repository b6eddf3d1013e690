"""Brings a broker's subscriptions into line with the filters that are wanted."""

import time
from collections.abc import Iterator, Sequence

from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.framing import FILTER
from rules.errors import InputError

PER_PACKET = 8  # AWS IoT takes no more
ASK_AGAIN_AFTER = 2.0  # seconds, so that a mended access list needs no restart


def check_filters(filters: Sequence[str]) -> None:
    """Raises InputError for a filter that no broker would take."""
    for text in filters:
        if not 0 < len(text.encode()) < 1 << 16 or not FILTER.fullmatch(text):
            raise InputError(f'"{text}" is no topic filter: + stands for a whole level, and # comes last.')


class Subscriptions:
    """Asks for each filter at every connect, and keeps the broker's answers."""

    def __init__(self, filters: Sequence[str]) -> None:
        self.refused: dict[str, int | None] = {}  # with the broker's reason code
        self.at_qos_0: set[str] = set()
        self._wanted: dict[str, None] = {}  # an ordered set
        self._dropped: set[str] = set()  # a persistent session may still hold these
        self._unasked: dict[str, None] = {}
        self._unanswered: set[str] = set()  # wanted, and never yet answered on this connection
        self._connection: Connection | None = None
        self._refused_at = 0.0
        self.want(filters)

    @property
    def granted(self) -> bool:
        return not (self._unanswered or self.refused)

    def want(self, filters: Sequence[str]) -> None:
        check_filters(filters)
        wanted = dict.fromkeys(filters)
        self._dropped = (self._dropped | self._wanted.keys()) - wanted.keys()
        added = wanted.keys() - self._wanted.keys()
        self._unasked = {text: None for text in wanted if text in added or text in self._unasked}
        self._unanswered = (self._unanswered | added) & wanted.keys()
        self.refused = {text: code for text, code in self.refused.items() if text in wanted}
        self.at_qos_0.intersection_update(wanted)
        self._wanted = wanted
        self._ask()

    def ask_again(self) -> None:
        """The broker answers by sending its retained messages again."""
        self._unasked = dict(self._wanted)
        self._ask()

    def update(self, connection: Connection, mark_topic: str | None) -> None:
        """Read the broker's answers, and ask for what is missing."""
        if connection is not self._connection:  # subscribe even if the broker says it kept the session
            self._connection = connection
            self._unanswered = set(self._wanted)
            self.ask_again()
            if mark_topic:  # last, so that a limit on subscriptions hits no sensor
                connection.request([mark_topic])
        for text, grant in connection.grants:
            self._note(text, None if grant is None else grant.value)
        connection.grants.clear()
        if self.refused and not connection.requests and time.monotonic() - self._refused_at > ASK_AGAIN_AFTER:
            self._unasked |= dict.fromkeys(self.refused)
        self._ask()

    def _ask(self) -> None:
        connection = self._connection
        if connection is None or connection.stream.closed:
            return
        for chunk in _chunks(sorted(self._dropped)):
            connection.unsubscribe(chunk)
        self._dropped.clear()
        for chunk in _chunks(list(self._unasked)):
            connection.request(chunk)
        self._unasked.clear()
        connection.stream.flush()

    def _note(self, text: str, qos: int | None) -> None:
        self._unanswered.discard(text)
        self.refused.pop(text, None)
        self.at_qos_0.discard(text)
        if text not in self._wanted:
            return
        if qos == 0:
            self.at_qos_0.add(text)
        elif qos not in (1, 2):
            self.refused[text] = qos
            self._refused_at = time.monotonic()


def _chunks(filters: list[str]) -> Iterator[list[str]]:
    return (filters[start : start + PER_PACKET] for start in range(0, len(filters), PER_PACKET))
