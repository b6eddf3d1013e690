"""Judges the monitor's health from its parts, and logs each problem as it comes and goes."""

import logging
from collections.abc import Iterator

from msgspec.structs import replace

from monitor.ingest.mqtt.link import Link
from monitor.service.clock import LiveClock
from monitor.service.durable_engine import DurableEngine
from monitor.service.intake import Intake
from monitor.service.outputs import Outputs
from monitor.status.health import Health, Output, Problem
from monitor.store.store import Store
from rules.times import MINUTE, SECOND, roughly

log = logging.getLogger("ventwatch")

_LAGGING = 10 * SECOND
_BLIND_LAG = MINUTE
_BLIND_FOR = 30 * SECOND  # before it is an alarm, so that a broker's restart wakes nobody
_STORE_DOWN_FOR = 2 * SECOND  # before it is an alarm
_BEHIND_FOR = 3 * SECOND  # what a broker sends again after a crash is behind too, but soon over
_FIRST_READING = 5 * MINUTE
_EVENT_STANDS = 10 * MINUTE  # how long something that happened once is shown as a problem

_UNEXPECTED_SESSION = (
    "The store is new, but the broker had a session for this monitor, so one has run before. If its data"
    " folder was lost, stop the monitor and give --data the folder of a backup."
)


class HealthChecker:
    """Times here are the monotonic clock's."""

    def __init__(
        self, store: Store, durable: DurableEngine, intake: Intake, clock: LiveClock, now: int
    ) -> None:
        self.store_problem: str | None = None
        self.site_problem: str | None = None
        self.fallback_link: Link | None = None  # from a failure of the store until the engine has caught up
        self.level_at = now  # when no message was last found waiting
        self.health = Health(connected=False, blind=True, problems=(Problem("broker", "Connecting.", True),))
        self._store = store
        self._durable = durable
        self._intake = intake
        self._clock = clock
        self._started = now
        self._sighted_at = now
        self._stored_at = now
        self._in_order_at = now
        self._dropped = self._count_dropped()
        self._dropped_at: int | None = None
        self._unexpected_session_at: int | None = None

    def note_unexpected_session(self, now: int) -> str:
        """Returns the problem's text."""
        self._unexpected_session_at = now
        return _UNEXPECTED_SESSION

    def examine(self, outputs: Outputs, now: int, wall_error: int) -> None:
        """`wall_error` is how far the system's clock is ahead of the monitor's time, or behind it."""
        intake = self._intake
        lag = now - self.level_at
        problems = (
            *self._of_store(now),
            *self._of_intake(now),
            *self._of_monitor(lag, wall_error),
            *self._of_stamps(now),
            *self._of_outputs(outputs, now),
        )
        is_blind = lag > _BLIND_LAG or any(_blinds(problem) for problem in problems)
        self._log(problems)
        if not is_blind:
            self._sighted_at = now
        if not self.store_problem:
            self._stored_at = now
        self.health = Health(
            connected=all(link.connected for link in intake.links) and not self._is_broker_silent(now),
            blind=is_blind or self._durable.position.after_log,
            storing=self.store_problem is None,
            problems=problems,
            connects=intake.link.connects,
            messages=intake.messages,
            redelivered=intake.link.redelivered,
            unreadable=sum(tally.unreadable for tally in intake.tallies),
            last_unreadable=next(filter(None, (tally.last_problem for tally in intake.tallies)), ""),
            lag_seconds=lag / SECOND,
            store_bytes=self._store.size(),
            outputs={name: self._output(name, relay.problem) for name, relay in outputs.relays.items()},
        )

    def alarms(self, now: int) -> Iterator[tuple[str, str | None]]:
        """The monitor's own alarms that are to be raised, with the reason, or cleared."""
        problems = self.health.problems
        reasons = {problem.kind: problem.text for problem in reversed(problems)}
        if now - self._stored_at > _STORE_DOWN_FOR or now - self._sighted_at > _BLIND_FOR:
            yield "blind", next(filter(_blinds, problems), problems[0]).text
        elif "readings" in reasons and now - self._started > _FIRST_READING:
            yield "blind", reasons["readings"]
        elif not self.health.blind and "readings" not in reasons:
            yield "blind", None
        yield "dropped", reasons.get("dropped")

    def _is_broker_silent(self, now: int) -> bool:
        return bool(self._clock.silence(now)) and self.fallback_link is None

    def _output(self, name: str, problem: str | None) -> Output:
        output = self._store.outbox.output(name)
        unwritten = self._durable.worker.steps_waiting if name == "influxdb" else 0
        return replace(output, waiting=output.waiting + unwritten, up=problem is None)

    def _of_store(self, now: int) -> Iterator[Problem]:
        upkeep_problem = self._durable.worker.problem
        if self.store_problem:
            meanwhile = "Until then, alarms are raised and sent from memory, and messages wait at the broker."
            yield Problem("store", f"{self.store_problem} {meanwhile}", True)
        elif upkeep_problem:
            yield Problem("store", upkeep_problem)
        elif _is_recent(self._unexpected_session_at, now):
            yield Problem("store", _UNEXPECTED_SESSION)

    def _of_intake(self, now: int) -> Iterator[Problem]:
        intake = self._intake
        # While a backlog is read, the Sparkplug link waits its turn, and is not at fault.
        links = [intake.link] if self._clock.is_reading_backlog() else intake.links
        if self.fallback_link and self.fallback_link.problem:
            links.append(self.fallback_link)
        for link in links:
            if link.problem or not link.connected:
                yield Problem("broker", _sentence(link.problem or "connecting."), link.is_deaf)
                return
        is_catching_up = self.fallback_link is not None and not self.store_problem
        if self._is_broker_silent(now):
            yield Problem("broker", "The broker has stopped answering. Check it, and the network.", True)
        elif is_catching_up or self._clock.is_reading_backlog():
            yield Problem("backlog", "Reading what the broker kept. What is shown may not be the present.")
        elif self._durable.live_engine.clock is None or self._durable.position.after_log:
            yield Problem("readings", "No reading has come yet. `ventwatch check` shows the topics in use.")

    def _of_monitor(self, lag: int, wall_error: int) -> Iterator[Problem]:
        if lag > _LAGGING:
            yield Problem("lag", "Messages come faster than they are read, and wait at the broker.")
        if self.site_problem:
            yield Problem("site_file", self.site_problem)
        if abs(wall_error) > MINUTE:
            error = roughly(round(abs(wall_error) / MINUTE) * 60)
            against = (
                "ahead of the readings' timestamps" if wall_error > 0 else "behind times already recorded"
            )
            yield Problem("clock", f"The system clock is {error} {against}. Check it.")

    def _of_stamps(self, now: int) -> Iterator[Problem]:
        names = self._durable.live_engine.sensors_behind()
        if not names:
            self._in_order_at = now
        elif now - self._in_order_at > _BEHIND_FOR:
            who = f"{names[0]} and others" if len(names) > 1 else names[0]
            cause = f"The readings of {who} are stamped before earlier ones: a backlog, or a clock's step."
            effect = "A worse reading counts at once, and a better one only once they keep a clock's pace."
            yield Problem("clock", f"{cause} {effect} Check the gateway's clock, or replay with --now.")

    def _of_outputs(self, outputs: Outputs, now: int) -> Iterator[Problem]:
        for name, relay in outputs.relays.items():
            problem = relay.problem
            if problem:
                yield Problem(name, _sentence(problem))
        problem = outputs.push_problem
        if problem:
            yield Problem("pushgateway", _sentence(problem))
        dropped = self._count_dropped()
        if dropped > self._dropped:
            self._dropped = dropped
            self._dropped_at = now
        if _is_recent(self._dropped_at, now):
            cure = "Mend the destination or the disk, or raise outbox_megabytes in [store]."
            yield Problem("dropped", f"The outbox is full, and its oldest data was dropped. {cure}")

    def _count_dropped(self) -> int:
        return self._durable.worker.dropped + self._durable.dropped_entries + self._store.outbox.dropped()

    def _log(self, problems: tuple[Problem, ...]) -> None:
        for problem in problems:
            if problem not in self.health.problems and problem.kind != "readings":
                log.warning("%s: %s", problem.kind, problem.text)
        for kind in {old.kind for old in self.health.problems} - {new.kind for new in problems}:
            log.info("%s: all is well.", kind)


def _blinds(problem: Problem) -> bool:
    return problem.fatal or problem.kind == "backlog"


def _is_recent(instant: int | None, now: int) -> bool:
    return instant is not None and now - instant < _EVENT_STANDS


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
