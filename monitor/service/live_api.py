"""The live monitor, as the page, the API and the metrics see it."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from msgspec.structs import replace

from monitor.alarms.journal import AlarmLoad, JournalPage, JournalQuery
from monitor.alarms.policy import check_take_out
from monitor.alarms.records import JournalEntry
from monitor.engine.snapshot import Snapshot
from monitor.service.durable_engine import DurableEngine
from monitor.service.loop import Loop
from monitor.service.supervisor import Supervisor
from monitor.status.health import Health, Problem
from monitor.status.monitor_api import Action, History, UnavailableError
from monitor.status.network import NetworkStatus, NetworkWatch
from monitor.status.status import Status
from rules.errors import unknown
from rules.times import SECOND, format_instant

_STUCK = 20 * SECOND  # with no round of the loop
_LOCK_TIMEOUT = 10.0  # seconds that a request waits for the loop
_REUSE_RATIO = 20
_OLDEST = 0.5  # seconds, of a snapshot
_NETWORK_PAUSE = 1.0  # seconds


class _CachedSnapshot(NamedTuple):
    """So that requests cannot starve the loop, a snapshot is used for as long as it took to make.

    While no state changes, it is used for `_REUSE_RATIO` times as long.
    """

    snapshot: Snapshot
    moves: int
    changes: tuple[int, int]
    news_count: int
    taken_at: int
    cost: float

    def is_usable(self, loop: Loop) -> bool:
        durable = loop.durable
        if self.snapshot.site is not durable.engine.site or self.news_count != durable.news_count:
            return False
        is_steady = self.changes == _changes_of(durable)
        keeps_for = min(_REUSE_RATIO * self.cost, _OLDEST) if is_steady else self.cost
        return self.moves == loop.moves or loop.host.monotonic() < self.taken_at + keeps_for * SECOND


def _changes_of(durable: DurableEngine) -> tuple[int, int]:
    return durable.changes, durable.live_engine.findings


class LiveMonitorApi:
    def __init__(self, loop: Loop, network: NetworkWatch | None) -> None:
        self.network = network
        self._loop = loop
        self._one_at_a_time = threading.Lock()
        self._cached: _CachedSnapshot | None = None
        self._network_status: tuple[NetworkWatch, NetworkStatus] | None = None

    def status(self) -> Status:
        loop = self._loop
        with self._one_at_a_time, self._between_rounds():
            snapshot = self._snapshot()
            health = self.health()
            alarms = loop.durable.alarm_list.alarms()
            unmatched = loop.durable.position.unmatched
            topics = [topic for tally in loop.intake.tallies for topic in tally.unmatched_topics]
        if health.blind:
            snapshot = snapshot.blinded()
        return Status(snapshot, alarms, unmatched, topics, self._network_for(snapshot), health)

    def health(self) -> Health:
        health = self._loop.health_checker.health
        idle = self._loop.host.monotonic() - self._loop.ticked_at
        if idle < _STUCK:
            return health
        text = f"Nothing has been read for {idle // SECOND} s. If that goes on, check the disk and restart."
        return replace(health, blind=True, problems=(Problem("loop", text, True), *health.problems))

    def history(self, asset: str, start: int, end: int) -> History:
        return self._loop.store.history(asset, start, end)

    def search_journal(self, query: JournalQuery) -> JournalPage:
        return self._loop.store.search_journal(query)

    def alarm_load(self, since: int, until: int) -> AlarmLoad:
        return self._loop.store.alarm_load(since, until)

    def wait_for_change(self, seen: int, timeout: float) -> int:
        return self._loop.changes.wait(seen, timeout)

    def act(self, action: Action) -> None:
        """An acknowledgement is taken even while the store is failing, so that the page can be silenced."""
        loop = self._loop
        must_be_stored = action.verb not in ("acknowledge", "acknowledge_incident")
        with self._between_rounds():
            if must_be_stored:
                loop.refuse_if_not_storing()
            self._apply(action)
            if not loop.commit() and must_be_stored:
                raise UnavailableError(f"It is in force, but not stored. {loop.health_checker.store_problem}")

    def watch_network(self, supervisor: Supervisor) -> None:
        """Until the monitor stops, work the network out again whenever its inputs have changed."""
        seen: object = None
        while not supervisor.is_stopping:
            began = time.monotonic()
            watch = self.network
            if watch:
                with self._one_at_a_time, self._loop.lock:
                    snapshot = self._snapshot()
                if watch.network == snapshot.site.network:
                    inputs = watch, watch.inputs(snapshot)
                    if inputs != seen:
                        seen = inputs
                        self._network_status = watch, watch.evaluate(snapshot)
                        self._loop.changes.count()
            time.sleep(max(_NETWORK_PAUSE, 4 * (time.monotonic() - began)))

    def _network_for(self, snapshot: Snapshot) -> NetworkStatus | None:
        if self._network_status is None:
            return None
        watch, network = self._network_status
        return watch.up_to_date(network, snapshot) if watch.network == snapshot.site.network else None

    def _apply(self, action: Action) -> None:
        alarm_list = self._loop.durable.alarm_list
        now = self._loop.wall
        key = action.asset, action.kind
        match action.verb:
            case "acknowledge":
                alarm_list.acknowledge(key, now, action.by, action.note, action.revision)
            case "acknowledge_incident":
                alarm_list.acknowledge_incident(action.incident, now, action.by, action.note, action.revision)
            case "shelve":
                alarm_list.shelve(key, now, action.duration, action.by, action.note, action.revision)
            case "take_out":
                self._take_out(action)
            case _:
                alarm_list.add_entry(JournalEntry(now, action.verb, action.asset, "", action.note, action.by))

    def _take_out(self, action: Action) -> None:
        durable = self._loop.durable
        site = durable.engine.site
        if action.asset not in site.index:
            raise unknown("asset", action.asset, site.index)
        check_take_out(site, action.asset, action.duration, action.by, action.note)
        durable.take_out(site.index[action.asset], action.duration, self._loop.wall)
        event = "put_back"
        text = action.note
        if action.duration:
            event = "taken_out"
            text = f"Until {format_instant(self._loop.wall + action.duration)}. {text}"
        durable.alarm_list.note(
            JournalEntry(self._loop.wall, event, action.asset, "", text.strip(), action.by)
        )

    def _snapshot(self) -> Snapshot:
        loop = self._loop
        durable = loop.durable
        if not (self._cached and self._cached.is_usable(loop)):
            began = loop.host.processor_time()
            snapshot = durable.live_engine.snapshot()
            cost = loop.host.processor_time() - began
            self._cached = _CachedSnapshot(
                snapshot, loop.moves, _changes_of(durable), durable.news_count, loop.host.monotonic(), cost
            )
        return self._cached.snapshot

    @contextmanager
    def _between_rounds(self) -> Iterator[None]:
        if not self._loop.lock.acquire(timeout=_LOCK_TIMEOUT):
            raise UnavailableError("The monitor is busy or stuck, and cannot say how things stand.")
        try:
            yield
        finally:
            self._loop.lock.release()
