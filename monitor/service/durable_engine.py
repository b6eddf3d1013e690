"""Runs the engine and the alarm list, and commits each input with its results in one transaction."""

import logging
import math
from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np
from msgspec.structs import replace

from monitor.alarms.alarm_list import AlarmList, AlarmUpdates
from monitor.alarms.records import JournalEntry
from monitor.engine.engine import Engine
from monitor.engine.memory import Saved
from monitor.engine.migration import plan_migration
from monitor.engine.results import AlarmEvents, ClosedSteps, Outcome
from monitor.engine.sensor.state import NO_WALL
from monitor.export.notices import outbox_items
from monitor.export.points import Points
from monitor.service.fallback_alarms import FallbackAlarms
from monitor.service.host import Host
from monitor.service.intake import missed_readings
from monitor.service.store_worker import StoreWorker
from monitor.store.checkpoint import Checkpoint, Position, copy_arrays, encode_site
from monitor.store.history import HistoryWriter, Rows
from monitor.store.inputs import (
    Advance,
    Feed,
    Input,
    Leap,
    Mark,
    ReportedUntil,
    TakeOutOfService,
    readings_of,
)
from monitor.store.store import Commit, Retired, Store, Task
from rules.errors import InputError
from rules.readings import Origin, Readings
from rules.site import Site
from rules.times import HOUR, MINUTE, NEVER, SECOND

log = logging.getLogger("ventwatch")

_POINTS = "influxdb"
_POINTS_BYTES = 2**20  # in one item of the outbox
_CONTINUES_LOG = HOUR  # live readings that start within this of a log's end continue it
_GAP_AFTER_LOG = MINUTE  # past this, a change may have been missed between the two
_REPLAY_RATIO = 40  # a checkpoint is due when the inputs since the last took this many times as long as it
_LEAST_REPLAY = 2.0  # seconds
_CHECKPOINT_GUESS = 3e-5  # seconds for each asset
_AFTER_STEPS = 2 * SECOND
_MOST_INPUT_BYTES = 2**27
_MOST_UNSTORED_ENTRIES = 100_000
_IDLE_COMMIT = MINUTE  # the longest time with no commit, so that a later start knows how long it was stopped
_PRUNE_EVERY = 10 * MINUTE  # of event time


class DurableEngine:
    """One thread at a time may use it. Until `commit` returns, nothing that was done to it is promised.

    While the store is failing, alarms may come from `fallback_engine`, a copy that stores nothing. The engine
    itself then takes the same readings later, and the alarms that the copy has reported are not repeated.
    """

    engine: Engine
    alarm_list: AlarmList
    position: Position

    def __init__(self, site: Site, store: Store, now: int, host: Host | None = None) -> None:
        self._host = host or Host()
        self.worker = StoreWorker(store)
        self.fallback_engine: Engine | None = None
        self.changes = 0  # of state, since this was made
        self.news_count = 0  # rises whenever the alarm list or the journal has changed
        self.unstored_bytes = 0
        self.dropped_entries = 0  # of the journal, that could be neither stored nor kept in memory
        self._store = store
        self._pending = Commit()
        self._unstored_entries = 0
        self._reported: FallbackAlarms | None = None  # None if not known, as after a restart
        self._input_bytes = 0  # since the last checkpoint
        self._replay_cost = 0.0  # the processor's seconds that those inputs took
        self._committed_at = now
        self._pruned_at = 0
        self._steps_closed_at = 0
        self._recover(site)
        self.adopt(site, now)
        self._checkpoint_cost = len(site.assets) * _CHECKPOINT_GUESS  # until one has been measured
        if store.database.is_upgrading:
            self.commit(now)

    @property
    def live_engine(self) -> Engine:
        """The one that knows the present."""
        return self.fallback_engine or self.engine

    def adopt(self, site: Site, now: int) -> None:
        """Carry on under a site that may have changed. If it raises, all is as it was."""
        old = self.engine
        if old.clock is not None and old.site.name != site.name:
            raise InputError(
                f'{self._store.path}: this store belongs to the site "{old.site.name}", not "{site.name}".'
                " Give each site its own --data folder."
            )
        engine = old
        resumed = None
        if site is not old.site:
            engine = Engine(site)
            resumed = engine.resume(old.save(), old.site)
        points = Points(site) if site.influxdb else None
        encoded_site = encode_site(site)
        if resumed and self._pending.inputs:
            self._write(now)  # they name their sensors as the old site does
        history_writer = self._store.history_writer(site)
        sensor_list = self._store.register_sensors(site)

        # Rule 13: nothing above has switched anything, and nothing below can fail.
        self._store.sensor_list = sensor_list
        self._store.outbox.limit = int(site.store.outbox_megabytes * 1e6)
        self._history_writer = history_writer
        self._points = points
        self._encoded_site = encoded_site
        self.engine = engine
        engine.on_steps = self._keep_steps
        if resumed:
            self._needs_checkpoint = True  # inputs of one site cannot be replayed under another
            self._reported = None
            self.alarm_list.site = site
            self._retire(old, now)
            self._keep(resumed)
        if points:
            points.resume(engine.standing_alarms())
        self._reconcile()

    def feed(
        self, readings: Readings, wall: int, *, backlog: bool, unmatched: int, listened: int = 0
    ) -> None:
        self.alarm_list.end_shelving(wall)
        was_after_log = self.position.after_log
        clock = -1 if self.engine.clock is None else self.engine.clock
        feed = Feed.of(readings, wall, backlog, unmatched, clock, listened)
        self._do(feed, readings)
        size = sum(map(len, feed.columns))
        self._input_bytes += size
        self.unstored_bytes += size
        if was_after_log:
            self._reconcile()

    def advance(self, to: int, wall: int, listened: int = 0) -> None:
        """While the clock is held, `to` is -1, and only the wall clock moves."""
        inputs = self._pending.inputs
        last = inputs[-1] if inputs else None
        if isinstance(last, Advance) and (last.to < 0) == (to < 0):  # two do what the later does alone
            to = max(to, last.to)
            inputs.pop()
        self._do(Advance(to, wall, listened))
        reported_until = self.position.reported_until
        if reported_until and to > reported_until + self.engine.site.lateness:
            self._do(ReportedUntil(0))
            self._reconcile()

    def take_out(self, asset: int, duration: int, wall: int) -> None:
        self._do(TakeOutOfService(asset, duration, wall))
        self._pending.silences.append(self.engine.window_of(asset))

    def leap(self, by: int) -> None:
        self._do(Leap(by))

    def keep_mark(self, mark: Mark) -> None:
        self._do(mark)

    def commit(self, now: int, *, checkpoint: bool = False, is_trial: bool = False) -> None:
        """After UnavailableError, call it again with `is_trial`, which writes even if nothing has happened.

        With `checkpoint`, it also finishes all background work.
        """
        self._take_news()
        self._needs_checkpoint |= checkpoint
        if self.fallback_engine:
            self._note_reported(self.fallback_engine)
        is_due = self._is_checkpoint_due()
        must_write = (
            is_trial or is_due or self._needs_checkpoint or abs(now - self._committed_at) > _IDLE_COMMIT
        )
        if must_write or not self._pending.is_idle():
            self._write(now)
        else:
            self._store.database.check_files()
        if is_due and self._is_checkpoint_due():
            self._start_checkpoint()
        clock = self.engine.clock or 0
        if clock - self._pruned_at > _PRUNE_EVERY:
            self._pruned_at = clock
            self.worker.add(partial(self._store.prune_in_parts, self.engine.site, clock, now))
        if checkpoint or not self.worker.has_thread:
            self.worker.finish_jobs()

    def notify_from_memory(self) -> None:
        """In the place of a commit that cannot be made: let the notices go out all the same."""
        self._take_news()
        items = self._pending.outbox_items
        notices = [item for item in items if item[0] != _POINTS]
        if notices:
            self._pending.outbox_items = [item for item in items if item[0] == _POINTS]
            self._store.outbox.add_in_memory(notices)

    # The copy of the engine that runs while the store is failing.

    def start_fallback(self) -> None:
        site = self.engine.site
        self.fallback_engine = Engine(site)
        self.fallback_engine.resume({name: array.copy() for name, array in self.engine.save().items()}, site)
        if not self.position.reported_until:
            self._reported = FallbackAlarms(site)

    def report_fallback(self, outcome: Outcome) -> None:
        """Take the alarms that the copy has given."""
        self.changes += len(outcome.changes)
        if self._reported:
            self._reported.note(outcome.alarms)
        self._report(outcome.alarms)

    def end_fallback(self, wall: int) -> None:
        """The engine moves past the copy's clock, so that no later reading seems to have been reported."""
        if self.live_engine.clock is not None:
            self._do(Advance(self.live_engine.clock + 1, wall, self.live_engine.listened))
        self._note_reported(self.live_engine)
        self.fallback_engine = None
        if self._reported:
            engine = self.engine
            alarms = [alarm for alarm in self.alarm_list.alarms() if alarm.is_active]
            active = {alarm.key: math.nan if alarm.value is None else alarm.value for alarm in alarms}
            for events in self._reported.take_untold(engine.standing_alarms(), active, engine.clock or 0):
                self._report(events)

    def _note_reported(self, fallback_engine: Engine) -> None:
        """So that the alarms of the copy stand, even through a restart, until the engine has caught up."""
        inputs = self._pending.inputs
        if inputs and isinstance(inputs[-1], ReportedUntil):
            inputs.pop()
        self._do(ReportedUntil(fallback_engine.clock or 0))

    def _not_yet_reported(self, events: AlarmEvents) -> AlarmEvents:
        until = NEVER if self.fallback_engine else self.position.reported_until
        if not until:
            return events
        return self._reported.not_repeated(events, until) if self._reported else events[events.time > until]

    # Inputs and their results.

    def _recover(self, site: Site) -> None:
        """Load the checkpoint, and feed the later inputs again. Their results are in the store already."""
        store = self._store
        with store.recover() as (checkpoint, inputs, alarms):
            was = site if checkpoint is None or checkpoint.is_for(site) else checkpoint.site
            self.alarm_list = AlarmList(was, alarms)
            self.engine = Engine(was)
            self.position = Position()
            self._needs_checkpoint = checkpoint is None or store.database.is_upgrading
            if checkpoint:
                self.engine.resume(cast(Saved, checkpoint.arrays), checkpoint.site)
                self.position = checkpoint.position
            if store.database.format_found > 1:  # format 1 stored each step's results with its inputs
                self._history_writer = store.history_writer(was)
                self._points = Points(replace(was, influxdb=site.influxdb)) if site.influxdb else None
                if self._points:
                    self._points.resume(self.engine.standing_alarms())
                self.engine.on_steps = self._keep_unwritten_steps
            began = self._host.processor_time()
            for each in inputs:
                self._apply(each)
            self._replay_cost = self._host.processor_time() - began

    def _do(self, step: Input, readings: Readings | None = None) -> None:
        began = self._host.processor_time()
        for outcome in self._apply(step, readings):
            self._keep(outcome)
        self._pending.inputs.append(step)
        self._replay_cost += self._host.processor_time() - began

    def _apply(self, step: Input, readings: Readings | None = None) -> list[Outcome]:
        """`readings` are those of a `Feed`, if the caller has them at hand."""
        engine = self.engine
        position = self.position
        match step:
            case Feed():
                return self._apply_feed(step, readings_of([step]) if readings is None else readings)
            case Advance():
                if step.to >= 0:  # after a restart the clock runs on from here, should it have jumped
                    position.arrived = min(position.arrived, step.wall - (step.to - engine.newest))
                    position.listened = step.wall
                return [engine.advance(step.to, wall=step.wall, listened=step.listened)]
            case Leap():
                outcome = engine.leap(step.by)
                position.arrived = engine.newest
                return [outcome]
            case TakeOutOfService():
                return [engine.take_out(step.asset, step.duration, step.wall or NO_WALL)]
            case Mark():
                position.mark = step
            case ReportedUntil():
                position.reported_until = step.time
        return []

    def _apply_feed(self, feed: Feed, readings: Readings) -> list[Outcome]:
        engine = self.engine
        position = self.position
        newest = engine.newest
        outcomes = []
        if position.after_log and len(readings):
            position.after_log = False
            start = min([feed.wall, *readings.time[readings.origin <= Origin.ARRIVED][:1].tolist()])
            gap = start - (engine.clock or 0)
            if gap > _CONTINUES_LOG:
                outcomes.append(engine.forget_readings(start))
            elif gap > _GAP_AFTER_LOG:
                readings = Readings.join([missed_readings(engine.site, start), readings])
        outcomes.append(engine.feed(readings, wall=feed.wall, listened=feed.listened, backlog=feed.backlog))
        position.unmatched += feed.unmatched
        if engine.newest != newest:
            position.arrived = feed.wall
        return outcomes

    def _keep(self, outcome: Outcome) -> None:
        if len(outcome.changes):
            self.changes += len(outcome.changes)
            self._history_writer.add_changes(outcome.changes, self._pending.history)
        if len(outcome.alarms):
            self._report(self._not_yet_reported(outcome.alarms))
        if self._points:
            self._post(_POINTS, self._points.of_outcome(outcome))

    def _report(self, events: AlarmEvents) -> None:
        if len(events) and not self.position.after_log:
            engine = self.live_engine
            self.alarm_list.take(events, engine.values, engine.clock or 0, engine.last_seen, engine.outlook)

    def _keep_steps(self, closed: ClosedSteps) -> None:
        size = 4 * closed.fault_within.nbytes + closed.counts.nbytes  # about all that it holds
        until = self._end_of(closed)
        job = partial(_write_steps, self._store, self._history_writer, self._points, closed, until)
        self.worker.add_steps(job, size)
        self._pending.closes_steps = True
        self._steps_closed_at = self._host.monotonic()

    def _keep_unwritten_steps(self, closed: ClosedSteps) -> None:
        if self._end_of(closed) > self._store.steps_written:
            self._keep_steps(closed)

    def _end_of(self, closed: ClosedSteps) -> int:
        return (closed.steps.first + len(closed.steps)) * self.engine.site.step

    def _take_news(self) -> None:
        news = self.alarm_list.news()
        if not (news.entries or news.alarms or news.messages):
            return
        self.news_count += 1
        for entry in news.entries:
            words = filter(None, [entry.event, entry.asset, entry.kind, entry.text])
            log.info("journal: %s", " ".join(words))
        for destination, body in outbox_items(self.engine.site, news):
            self._post(destination, body)
        entries = news.entries
        if self._unstored_entries > _MOST_UNSTORED_ENTRIES:
            self.dropped_entries += len(entries)
            entries = []
        self._unstored_entries += len(entries)
        if self._points:
            self._post(_POINTS, self._points.of_entries(entries))
        if not self._pending.news:
            self._pending.news.append(AlarmUpdates())
        self._pending.news[0].entries += entries
        self._pending.news[0].alarms |= news.alarms

    def _post(self, destination: str, body: bytes) -> None:
        if body:
            self._pending.outbox_items.append((destination, body))
            self.unstored_bytes += len(body)

    def _reconcile(self) -> None:
        """Bring the alarm list into agreement with the engine. An alarm that ends here is not "cleared"."""
        position = self.position
        if self.engine.clock is not None and not position.after_log and not position.reported_until:
            self.alarm_list.agree_with(self.engine.standing_alarms(), self.engine.clock)

    def _retire(self, old: Engine, now: int) -> None:
        """Put away the counts of each asset that is gone or starts afresh, and say so."""
        site = self.engine.site
        carries_on = np.isin(np.arange(len(old.site.assets)), plan_migration(old.site, site).learning)
        for row in np.flatnonzero(~carries_on & old.counts.any(axis=(1, 2))).tolist():
            name = old.site.assets[row].id
            self._pending.retired.append(Retired(name, old.site.step, old.counts[row].tolist()))
            is_changed = name in site.index
            what = (
                "Its limits, members or step changed, so it starts afresh" if is_changed else "It was removed"
            )
            text = f"{what}. Its counts until now are kept in the store."
            self.alarm_list.note(JournalEntry(now, "note", name, text=text))

    # Commits and checkpoints.

    def _write(self, now: int) -> None:
        """A checkpoint that is needed goes into the same transaction, and the loop waits for it."""
        pending = self._pending
        if self._needs_checkpoint:
            self.worker.finish_jobs()
            self.worker.drop_upkeep()
            pending.checkpoint = Checkpoint(self.engine.site, self.position, self.engine.save())
        try:
            self._store.commit(pending, now)
        finally:
            pending.checkpoint = None
        if self._needs_checkpoint:
            self._needs_checkpoint = False
            self._after_checkpoint()
        self._pending = Commit()
        self._committed_at = now
        self._unstored_entries = 0
        self.unstored_bytes = 0

    def _is_checkpoint_due(self) -> bool:
        """Closing a step and copying the arrays are the loop's two longest pauses, so they are kept apart."""
        most_cost = max(_LEAST_REPLAY, _REPLAY_RATIO * self._checkpoint_cost)
        if self._host.monotonic() - self._steps_closed_at < _AFTER_STEPS:
            most_cost *= 2
        is_due = self._replay_cost > most_cost or self._input_bytes > _MOST_INPUT_BYTES
        return is_due and not self.worker.has_upkeep

    def _start_checkpoint(self) -> None:
        """Call it just after a commit. The loop only copies the arrays, and the worker writes them."""
        position = replace(self.position, last_input=self._store.last_input)
        arrays = copy_arrays(self.engine.save(), self._store.path.parent)
        checkpoint = Checkpoint(self.engine.site, position, arrays)
        self.worker.add(partial(self._write_checkpoint, checkpoint, self._encoded_site))
        self._after_checkpoint()

    def _write_checkpoint(self, checkpoint: Checkpoint, encoded_site: bytes) -> Task:
        began = self._host.processor_time()
        yield from self._store.write_checkpoint(checkpoint, encoded_site)
        self._checkpoint_cost = self._host.processor_time() - began

    def _after_checkpoint(self) -> None:
        self._replay_cost = 0.0
        self._input_bytes = 0
        self.worker.add(partial(self._store.pack_readings, self.engine.site, self.engine.clock or 0))


def _write_steps(
    store: Store, history_writer: HistoryWriter, points: Points | None, closed: ClosedSteps, until: int
) -> Task:
    rows = Rows()
    history_writer.add_steps(closed, rows)
    lines = points.of_steps(closed) if points else b""
    items = [(_POINTS, part) for part in _whole_lines(lines)]
    return store.write_steps(rows.frames, items, until)


def _whole_lines(lines: bytes) -> Iterator[bytes]:
    start = 0
    while start < len(lines):
        end = lines.find(b"\n", start + _POINTS_BYTES) + 1 or len(lines)
        yield lines[start:end]
        start = end
