"""Runs the engine on a cluster's workers: one engine for each part of the site.

The readings go in rounds. For each round and part there is one task, which is given the part's engine and
readings, and returns the engine and its results. Meanwhile this process reads the next rounds. It also
follows the group `site`, from the parts' steps, and shows the joined results to the observers. At the end it
joins the parts' engines into one.
"""

from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from monitor.analysis.analysis import Analysis, Observer
from monitor.analysis.cluster import Cluster, Pickled
from monitor.analysis.peaks import FaultLimits
from monitor.analysis.site_group import SiteGroup
from monitor.analysis.site_parts import SitePart, concatenate_steps, join_saved, join_steps, select_assets
from monitor.engine.arrays import Bools, Floats, Ints, firsts
from monitor.engine.engine import Engine
from monitor.engine.results import AlarmEvents, Changes, ClosedSteps, Outcome, Values
from monitor.engine.sensor.sensors import OUTCOMES
from monitor.engine.steps import idle_after
from rules.calibration import Calibration
from rules.readings import Origin, Readings
from rules.site import Site

ROUND_READINGS = 2**20  # for each part, at most
ROUND_CELLS = 2**21  # steps × assets, likewise
_ROUNDS_AHEAD = 3
_BATCH = 2**18  # readings fed to an engine at once


class LongSilenceError(Exception):
    """The whole site is silent for so long that one engine skips steps, which the parts cannot do alike."""


class ParallelAnalysis(Analysis):
    """Its `engine` is empty until `finish`, and is then only for reading. Close it when done."""

    def __init__(
        self, site: Site, observers: Sequence[Observer], parts: Sequence[SitePart], cluster: Cluster
    ) -> None:
        super().__init__(site, observers)
        self._site = site
        self._parts = parts
        self._splitter = _ReadingSplitter(site, parts)
        self._site_group = SiteGroup(site, parts)
        wanted = {
            need for observer in observers for need in getattr(observer, "NEEDS", ("steps", "readings"))
        }
        self._workers = [_RemoteEngine(part, cluster, frozenset(wanted)) for part in parts]
        self._waiting: list[Readings] = []
        self._rounds: deque[list[Future[Pickled[_PartResults]]]] = deque()

    def take(self, readings: Readings) -> None:
        longest = max(ROUND_CELLS * len(self._parts) // len(self._site.assets), 1) * self._site.step
        while len(readings) and not self._splitter.has_long_silence:
            start = int((self._waiting[0] if self._waiting else readings).time[0])
            room = ROUND_READINGS * len(self._parts) - sum(map(len, self._waiting))
            count = min(int(readings.time.searchsorted(start + longest)), room)
            if count:
                self._waiting.append(readings[:count])
            readings = readings[count:]
            if len(readings):
                self._start_round(is_last=False)

    def finish(self) -> None:
        self._start_round(is_last=True)
        # It is raised only now, because the log reader may yet drop the stray date that caused a silence.
        if self._splitter.has_long_silence:
            raise LongSilenceError
        while self._rounds:
            self._finish_round()
        saves = [worker.engine.take().save() for worker in self._workers]
        saved = join_saved(self._site, self._parts, saves)
        for outcome in OUTCOMES:
            key = f"present.{outcome}"
            of_clock_sensors = self._splitter.clock_readings[outcome] * len(saves)
            saved[key] = np.asarray(sum(each[key] for each in saves) - of_clock_sensors)
        self._site_group.save_into(saved)
        self.engine.resume(saved, self._site)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()

    def _start_round(self, *, is_last: bool) -> None:
        shares = self._splitter.split(self._waiting)
        self._waiting = []
        if self._splitter.has_long_silence:
            return
        pairs = zip(self._workers, shares, strict=True)
        self._rounds.append([worker.feed(readings, is_last=is_last) for worker, readings in pairs])
        if len(self._rounds) > _ROUNDS_AHEAD:
            self._finish_round()

    def _finish_round(self) -> None:
        results = [future.result().take() for future in self._rounds.popleft()]
        site_changes = self._site_group.follow([each.top_changes for each in results])
        tops = [each.top_steps for each in results if each.top_steps]
        if tops:
            of_site = self._site_group.close(tops)
            runs = [each.steps for each in results if each.steps]
            if runs:
                self._show_steps(join_steps(self._parts, runs, of_site))
        readings = Values.join(each.outcome.readings for each in results)
        self._show(
            Outcome(
                readings[readings.asset.argsort(kind="stable")],
                Changes.join([*(each.outcome.changes for each in results), site_changes]),
                AlarmEvents.join(each.outcome.alarms for each in results),
            )
        )


class _ReadingSplitter:
    """Gives each part its own sensors' readings, and those of its clock sensor."""

    def __init__(self, site: Site, parts: Sequence[SitePart]) -> None:
        self._site = site
        self._parts = parts
        self._calibration = Calibration(site.sensors)
        self._part_of = np.empty(len(site.sensors), np.int16)
        self._position = np.empty(len(site.sensors), np.int32)  # in that part
        for number, part in enumerate(parts):
            rows = part.rows[: part.clock_sensor]
            self._part_of[rows] = number
            self._position[rows] = np.arange(len(rows))
        self._last_good: int | None = None  # the time of the last good reading that was looked at
        self._last_tick = -1
        self.has_long_silence = False
        self.clock_readings: Counter[str] = Counter()  # that each part was given, by their outcome

    def split(self, batches: Sequence[Readings]) -> list[list[Readings]]:
        shares: list[list[Readings]] = [[] for _ in self._parts]
        for readings in batches:
            after, ticks = self._ticks(readings)
            part_of = self._part_of.take(readings.sensor)
            order = part_of.argsort(kind="stable")
            ends = np.bincount(part_of, minlength=len(shares)).cumsum()
            for share, part, rows in zip(shares, self._parts, np.split(order, ends[:-1]), strict=True):
                # Each tick goes before the row that it was taken from.
                places = rows.searchsorted(after)
                own = readings[np.insert(rows, places, after)]
                sensor = self._position.take(own.sensor)
                is_tick = places + np.arange(len(places))
                sensor[is_tick] = part.clock_sensor
                own.value[is_tick] = ticks
                share.append(replace(own, sensor=sensor))
        return shares

    def _ticks(self, readings: Readings) -> tuple[Ints, Floats]:
        """The rows whose times the clock sensor is given, and its values, which are good where theirs are."""
        step = self._site.step
        is_stamped = readings.origin == Origin.STAMPED
        good = _first_of_each_step(readings.time, step)
        if is_stamped.all() and self._is_good(readings[good]).all():
            rows = np.append(good, len(readings) - 1)
        else:
            good = np.flatnonzero(is_stamped & self._is_good(readings))
            good = good[_first_of_each_step(readings.time[good], step)]
            # A reading with no stamp of its own takes effect at the time of the stamped one before it.
            is_edge = np.diff(is_stamped, prepend=False) | np.diff(is_stamped, append=False)
            rows = np.union1d(good, np.flatnonzero(is_stamped & is_edge))
        self._check_silence(readings.time[good], int(readings.time[-1]))

        is_good = np.isin(readings.time[rows], readings.time[good])
        is_new = np.diff(readings.time[rows], prepend=self._last_tick) > 0
        self._last_tick = int(readings.time[rows].max(initial=self._last_tick))
        self.clock_readings.update(accepted=int((is_new & is_good).sum()), bad=int((is_new & ~is_good).sum()))
        return rows[is_new], np.where(is_good, 0, np.nan)[is_new]

    def _is_good(self, readings: Readings) -> Bools:
        is_good: Bools = ~np.isnan(self._calibration.apply(readings.sensor, readings.value))
        return is_good

    def _check_silence(self, good_times: Ints, end: int) -> None:
        times = good_times if self._last_good is None else np.append(self._last_good, good_times)
        if len(times):
            self._last_good = int(times[-1])
            if np.diff(times, append=end).max() >= (idle_after(self._site) - 1) * self._site.step:
                self.has_long_silence = True


def _first_of_each_step(times: Ints, step: int) -> Ints:
    return np.flatnonzero(firsts(times // step))


@dataclass(frozen=True)
class _PartResults:
    """Of one part in one round. The *top* is the part's own group `site`."""

    outcome: Outcome  # with positions in the whole site
    top_changes: Changes
    top_steps: ClosedSteps | None  # of the top's members, and then the top; None if no step closed
    steps: ClosedSteps | None  # None also if no observer needs them


class _RemoteEngine:
    """Has one part's rounds run on the cluster, one after another."""

    def __init__(self, part: SitePart, cluster: Cluster, needs: frozenset[str]) -> None:
        self._cluster = cluster
        self._needs = needs
        self._part = Pickled.of(part, cluster.shared_folder)
        self.engine = Pickled.of(Engine(part.site), cluster.shared_folder)
        self._thread = ThreadPoolExecutor(1)

    def feed(self, batches: list[Readings], *, is_last: bool) -> Future[Pickled[_PartResults]]:
        return self._thread.submit(self._run, Pickled.of(batches, self._cluster.shared_folder), is_last)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def _run(self, batches: Pickled[list[Readings]], is_last: bool) -> Pickled[_PartResults]:
        before = self.engine
        self.engine, results = self._cluster.call(
            _run_round,
            self._part,
            before,
            batches,
            is_last,
            self._needs,
            self._cluster.shared_folder,
        )
        before.discard()
        batches.discard()
        return results


def _run_round(
    pickled_part: Pickled[SitePart],
    pickled_engine: Pickled[Engine],
    batches: Pickled[list[Readings]],
    is_last: bool,
    needs: frozenset[str],
    shared_folder: Path | None,
) -> tuple[Pickled[Engine], Pickled[_PartResults]]:
    """The task of a worker."""
    part = pickled_part.load()
    engine = pickled_engine.load()
    runs: list[ClosedSteps] = []
    engine.on_steps = runs.append
    fed = Readings.join(batches.load())
    outcomes = [engine.feed(fed[first : first + _BATCH]) for first in range(0, len(fed), _BATCH)]
    if is_last:
        outcomes.append(engine.finish())
    engine.on_steps = None

    changes = Changes.join(each.changes for each in outcomes)
    if "readings" in needs:
        readings = Values.join(each.readings for each in outcomes)
    elif "readings beyond limits" in needs:
        limits = FaultLimits(part.site.sensors)
        readings = Values.join(limits.beyond(each.readings) for each in outcomes)
    else:
        readings = Values.empty()
    alarms = AlarmEvents.join(each.alarms for each in outcomes)
    top = len(part.site.assets) - 1
    top_rows = [*part.site.member_rows[-1], top]
    results = _PartResults(
        outcome=Outcome(
            part.in_whole_site(readings), part.in_whole_site(changes), part.in_whole_site(alarms)
        ),
        top_changes=changes[changes.asset == top],
        top_steps=concatenate_steps([select_assets(run, top_rows) for run in runs]) if runs else None,
        steps=concatenate_steps(runs) if runs and "steps" in needs else None,
    )
    return Pickled.of(engine, shared_folder), Pickled.of(results, shared_folder)
