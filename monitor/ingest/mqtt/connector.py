"""Keeps one connection to a broker up, without ever blocking its caller."""

import threading
import time
from concurrent.futures import Future
from enum import Enum, auto
from functools import partial

from monitor.ingest.mqtt import problems
from monitor.ingest.mqtt.address import parse_address
from monitor.ingest.mqtt.connection import Connection
from monitor.ingest.mqtt.marks import Marks
from monitor.ingest.mqtt.scout import Scouted, scout
from monitor.ingest.mqtt.stream import Stream
from rules.errors import InputError
from rules.settings import Mqtt
from rules.times import SECOND

# In seconds.
FIRST_PAUSE = 0.05
LONGEST_PAUSE = 1.0
OPENING_POLL = 0.01
STEADY_AFTER = 5.0  # a connection that is dropped sooner is a quick drop
LINGER = 1.0

QUICK_DROPS = 3  # so many in a row have a lasting cause, which is then reported
IGNORED_MARKS = 2  # after so many connections in a row that end on a mark, the next does without marks

Opening = Future[tuple[Connection, Scouted]]


class VersionProbe(Enum):
    """The steps in finding the broker's MQTT version.

    Some old brokers hang up on MQTT 5, but so does a proxy whose broker is down. So a hang-up counts only
    if it comes again after 3.1.1 has shown that the broker is up.
    """

    TRY_5 = auto()
    CHECK_THAT_IT_IS_UP = auto()
    TRY_5_AGAIN = auto()
    USE_311 = auto()


AFTER_HANG_UP = {
    VersionProbe.TRY_5: VersionProbe.CHECK_THAT_IT_IS_UP,
    VersionProbe.TRY_5_AGAIN: VersionProbe.USE_311,
}


class Connector:
    def __init__(
        self, settings: Mqtt, url: str, client_id: str, *, persistent: bool, mark_topic: str | None = None
    ) -> None:
        """Raises InputError for a URL, secret or certificate that cannot be read."""
        self.address = parse_address(url)
        self.connection: Connection | None = None  # the latest that was accepted; it may have ended
        self.scouted = Scouted()  # just before that connection
        self.marks: Marks | None = None  # of that connection, if it may publish them
        self.connects = 0
        self.takeovers = 0  # how often another client seems to have taken our session
        self.redelivered = 0
        self.problem: str | None = None

        self._first_probe = VersionProbe.USE_311 if settings.protocol == "3.1.1" else VersionProbe.TRY_5
        self._probe = self._first_probe
        self._probe_began_session = False
        self._may_fall_back = settings.protocol == "auto"
        self._client_id = client_id
        self._timeout = settings.keepalive / SECOND
        # Each attempt reads the files again, so a renewed certificate or password needs no restart.
        self._new_connection = partial(Connection, settings, self.address, client_id, persistent=persistent)
        self._new_connection(mqtt5=True)
        self._new_scout = partial(Connection, settings, self.address, f"{client_id}-scout", persistent=False)
        self._mark_topic = mark_topic
        self._ignored_marks = 0
        self._last_reply = b""  # to the last message that was taken from an earlier connection
        self._duplicates = 0  # on this connection, so far

        self._opening: Opening | None = None
        self._open: Connection | None = None  # accepted, or waiting for its CONNACK
        self._scouted_for_open = Scouted()
        self._opened_at = 0.0
        self._retry_at = 0.0
        self._pause = FIRST_PAUSE
        self._quick_drops = 0
        self._drops_on_subscribe = 0  # the latest of those, which came in place of a SUBACK
        self._dropped_without_cause = False  # and no attempt to connect has failed since
        self._start_opening()

    @property
    def live(self) -> Connection | None:
        return self._open if self._open is self.connection else None

    def streams(self) -> list[Stream]:
        return [self._open.stream] if self._open else []

    def idle_for(self) -> float:
        """Seconds until `poll` has work even if nothing arrives."""
        if self._opening:
            return OPENING_POLL
        if self._open is None:
            return self._retry_at - time.monotonic()
        due = self._open.stream.ping_due_at() if self.live else self._opened_at + self._timeout
        return due - time.monotonic()

    def poll(self) -> None:
        """Do what is due: connect, read, ping, or give a connection up."""
        if self._opening and self._opening.done():
            self._finish_opening(self._opening)
        if self._open:
            self._serve(self._open)
        elif self._opening is None and time.monotonic() >= self._retry_at:
            self._start_opening()

    def close(self) -> None:
        if self._opening and not self._opening.cancel():
            self._opening.add_done_callback(_abandon)
        if self._open:
            self._open.disconnect_cleanly(LINGER if self.live else 0)
        self._open = None
        self._opening = None
        self._retry_at = float("inf")

    def _start_opening(self) -> None:
        """The scout, the name look-up and the handshakes block, so they get a thread of their own."""
        mqtt5 = self._probe in (VersionProbe.TRY_5, VersionProbe.TRY_5_AGAIN)
        outcome: Opening = Future()
        self._opening = outcome

        def open_connection() -> None:
            scouted = Scouted()
            if self._mark_topic:
                scouted = scout(partial(self._new_scout, mqtt5=mqtt5), self._mark_topic)
            if not outcome.set_running_or_notify_cancel():  # closed: the session may be a successor's by now
                return
            try:
                connection = self._new_connection(mqtt5=mqtt5)
                connection.open()
                outcome.set_result((connection, scouted))
            except BaseException as error:  # `poll` raises it in the caller's thread
                outcome.set_exception(error)

        threading.Thread(target=open_connection, name="mqtt-connect", daemon=True).start()

    def _finish_opening(self, outcome: Opening) -> None:
        self._opening = None
        try:
            self._open, self._scouted_for_open = outcome.result()
            self._opened_at = time.monotonic()
        except InputError as error:
            self._failed(str(error))
        except OSError as error:
            self._failed(problems.not_connected(self.address, error))

    def _serve(self, connection: Connection) -> None:
        ending: Exception | None = None
        try:
            connection.read()
        except (OSError, EOFError, ValueError) as error:
            ending = error
        if not self.live:
            self._await_connack(connection, ending)
        if not self.live:
            return
        self._count_redelivered(connection.stream.framer.duplicates)
        if self.marks:
            self.marks.update()
        if ending:
            self._lost(connection, ending)
        elif self._unanswered_for(connection) > self._timeout:
            self._failed(problems.silent(self.address, self._timeout))
        else:
            connection.stream.ping_if_due()
            connection.stream.flush()
            if self._is_steady():
                self.problem = None
                self._quick_drops = 0
                self._drops_on_subscribe = 0
                self._pause = FIRST_PAUSE

    def _count_redelivered(self, duplicates: list[bytes]) -> None:
        """A broker sends again, in order, all that is unacknowledged. Only the first part ever reached us."""
        if self._last_reply in duplicates:
            self.redelivered += self._duplicates + duplicates.index(self._last_reply) + 1
            self._last_reply = b""
        self._duplicates += len(duplicates)
        duplicates.clear()

    def _unanswered_for(self, connection: Connection) -> float:
        """Since a ping, or since the marks filled the window. Their receipts may be behind a backlog."""
        if self.marks and not connection.stream.framer.messages:
            return max(connection.stream.unanswered_for(), self.marks.waited_for())
        return connection.stream.unanswered_for()

    def _is_steady(self) -> bool:
        return time.monotonic() - self._opened_at > STEADY_AFTER

    def _await_connack(self, connection: Connection, ending: Exception | None) -> None:
        connack = connection.connack
        may_fall_back = self._may_fall_back and connection.mqtt5
        if connack is None:
            if ending and may_fall_back:
                self._start_over(AFTER_HANG_UP[self._probe])
            elif ending:
                self._failed(problems.not_connected(self.address, ending))
            elif time.monotonic() - self._opened_at >= self._timeout:
                self._failed(problems.silent(self.address, self._timeout))
            else:
                connection.stream.flush()
        elif connack.value == problems.UNSUPPORTED_VERSION and may_fall_back:
            self._start_over(VersionProbe.USE_311)
        elif connack.is_failure:
            self._failed(problems.refused(self.address, connack))
        elif self._probe is VersionProbe.CHECK_THAT_IT_IS_UP:
            self._probe_began_session |= not connection.session_present
            self._start_over(VersionProbe.TRY_5_AGAIN)
        else:
            self._accept(connection)

    def _accept(self, connection: Connection) -> None:
        if self.connection:
            self._last_reply = self.connection.stream.last_reply or self._last_reply
        self._duplicates = 0
        self.connection = connection
        self._opened_at = time.monotonic()
        self.connects += 1
        self._begin_marks(connection)
        if self._probe_began_session:  # the broker calls it present, but it has only just been made
            connection.session_present = False
            self._probe_began_session = False
        # Many brokers give no reason when another client takes the session. The only sign is that they
        # hang up, and yet are there when we connect again at once.
        if self._dropped_without_cause:
            self.takeovers += 1
        if self._quick_drops < QUICK_DROPS:
            self.problem = None
        if not self._quick_drops:
            self._pause = FIRST_PAUSE

    def _begin_marks(self, connection: Connection) -> None:
        """A broker may take the probe, and yet hang up on a retained message or on one more subscription."""
        self._ignored_marks = self._ignored_marks + 1 if self.marks and self.marks.were_ignored else 0
        self.scouted = self._scouted_for_open
        if self._ignored_marks >= IGNORED_MARKS or not connection.retains:
            self.scouted = self.scouted._replace(probe=None)
        self.marks = Marks(connection, self._mark_topic) if self._mark_topic and self.scouted.probe else None

    def _lost(self, connection: Connection, ending: Exception) -> None:
        cause = ending if isinstance(ending, ValueError) else connection.disconnect_reason
        is_taken_over = getattr(cause, "value", None) == problems.TAKEN_OVER
        unanswered = [] if is_taken_over else connection.unanswered_filters()
        self._drops_on_subscribe = self._drops_on_subscribe + 1 if unanswered else 0
        if is_taken_over:
            self.takeovers += 1
            quick_drops = QUICK_DROPS
        elif cause is None or unanswered:
            quick_drops = self._quick_drops + (not self._is_steady())
        else:
            quick_drops = 0

        if self._drops_on_subscribe >= QUICK_DROPS:
            self._failed(problems.dropped_on_subscribe(self.address, unanswered, cause))
        elif quick_drops >= QUICK_DROPS:
            self._failed(problems.shared_id(self.address, self._client_id))
        else:
            self._failed(problems.lost(self.address, cause))
        self._quick_drops = quick_drops
        self._dropped_without_cause = cause is None and not connection.has_outstayed_keepalive()

    def _failed(self, problem: str) -> None:
        self._start_over(self._first_probe)
        self.problem = problem
        self._quick_drops = 0
        self._dropped_without_cause = False
        self._retry_at += self._pause
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _start_over(self, probe: VersionProbe) -> None:
        if self._open:
            self._open.stream.close()
        self._open = None
        self._probe = probe
        self._retry_at = time.monotonic()


def _abandon(opening: Opening) -> None:
    if not opening.exception():
        connection, _ = opening.result()
        connection.disconnect_cleanly(0)
