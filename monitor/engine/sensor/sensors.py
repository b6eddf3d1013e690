"""Owns the core's tables, and calls its loops."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from monitor.compiling.records import unset_rows
from monitor.engine.arrays import Bools, Floats, Ints, carry, order_by
from monitor.engine.memory import Saved, SavedPart
from monitor.engine.results import UNKNOWN, Changes, Values
from monitor.engine.sensor import loop
from monitor.engine.sensor.conditions import ALL_LIMITS
from monitor.engine.sensor.flags import KNOWN, OUT_OF_RANGE, SensorFlags, is_on, state_of
from monitor.engine.sensor.layout import ConditionTable
from monitor.engine.sensor.recent import SPANS, fingerprints_of, ring_length
from monitor.engine.sensor.state import (
    APPLY,
    BAD,
    BEYOND_RANGE,
    GOOD,
    TAKE_BACK,
    UNSET,
    Clock,
    Finding,
    Hold,
    Present,
    Reading,
    Span,
)
from monitor.engine.table import Table
from rules.calibration import Calibration
from rules.machines import Machines
from rules.readings import Readings
from rules.site import Site
from rules.times import NEVER

OUTCOMES = ("accepted", "bad", "duplicate", "late", "future")

_READINGS_AT_ONCE = 4096  # so that their rows stay in the processor's cache
_FINDINGS_AT_ONCE = 4096


class SiteClock(SavedPart):
    """The one row of `Present`."""

    def __init__(self, lateness: int) -> None:
        table = Table(Present, 1)
        table.lateness[:] = lateness
        self.rows = table.rows
        self._names = table.kept_names()

    def __getitem__(self, name: str) -> int:
        return int(self.rows[name].item())

    def __setitem__(self, name: str, value: int) -> None:
        self.rows[name] = value

    def advance(self, to: int) -> None:
        """The caller promises that no reading will come for `to - lateness` or before."""
        self["clock"] = max(self["clock"], to)
        self["watermark"] = max(self["watermark"], to - self["lateness"] + 1)

    def finish(self, end: int) -> None:
        self["clock"] = max(self["clock"], end - 1)
        self["watermark"] = max(self["watermark"], end)

    def save(self, prefix: str) -> Saved:
        return {f"{prefix}.{name}": np.asarray(self[name]) for name in self._names}

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        for name in self._names:
            self[name] = int(saved[f"{prefix}.{name}"])


class SensorStates(SavedPart):
    """Turns findings into changes of state."""

    KEEPS = ("state", "on", "since")

    def __init__(self, sensors: int) -> None:
        self.state = np.full(sensors, UNKNOWN, np.int8)
        self.on = np.zeros(sensors, bool)
        self.since = np.full(sensors, -1)

    def follow(self, findings: SensorFlags) -> Changes:
        state = state_of(findings.flags)
        on = is_on(findings.flags)
        value = np.where(state == UNKNOWN, np.nan, findings.value)
        changes = Changes(findings.asset, findings.time, state, on, value)
        has_moved = state != carry(state, changes.asset, self.state)
        np.maximum.at(self.since, changes.asset[has_moved], changes.time[has_moved])
        return changes[has_moved | (on != carry(on, changes.asset, self.on))]


class Sensors(SavedPart):
    """`present` and `conditions` are saved apart, because other changes to the site file keep them."""

    KEEPS = ("clocks", "holds", "spans")

    def __init__(self, site: Site, machines: Machines) -> None:
        count = len(site.sensors)
        self.present = SiteClock(site.lateness)
        self.conditions = ConditionTable(site, machines)
        self.clocks = Table(Clock, count)
        self.clocks.stale_after[:] = [sensor.stale_after for sensor in site.sensors]
        self.holds = Table(Hold, count)
        self.holds.first_condition[:] = self.conditions.first
        self.holds.end_condition[:] = self.conditions.end
        self.holds.frozen_after[:] = [sensor.frozen_after or NEVER for sensor in site.sensors]
        self.spans = Table(Span, (count, SPANS))
        self.rings: Any = np.zeros((count, ring_length(count)), np.int64)
        self._calibration = Calibration(site.sensors)
        self._timers: Any = np.full((2, count), NEVER)
        most = int((self.conditions.end - self.conditions.first).max()) + loop.MORE_FINDINGS
        self._findings = unset_rows(Finding, _FINDINGS_AT_ONCE + most)
        self._found: list[Any] = []

    @property
    def is_behind(self) -> Bools:
        """Which sensors' clocks have stepped back, or seem to have."""
        is_behind: Bools = (self.clocks.paced > 0) | self.clocks.has_stepped_back
        return is_behind

    def take(self, readings: Readings) -> Values:
        """Returns those that took effect, sorted by sensor."""
        starts = range(0, len(readings), _READINGS_AT_ONCE)
        applied = Values.join(self._take(readings[start : start + _READINGS_AT_ONCE]) for start in starts)
        return applied[order_by(applied.asset)]

    def findings(self) -> SensorFlags:
        """Run the timers up to the watermark, and give all that was found since the last call."""
        self._run(partial(loop.pass_time, self.present.rows, *self._common_tables()), len(self.rings))
        if not self._found:
            return SensorFlags.empty()
        found: Any = np.concatenate(self._found)
        self._found = []
        order = order_by(found["asset"])
        return SensorFlags(*(found[name][order] for name in found.dtype.names))

    def as_findings(self) -> SensorFlags:
        """How every sensor stands."""
        holds = self.holds
        time = np.maximum(holds.changed, self.present["watermark"])
        value = np.where(holds.flags & OUT_OF_RANGE, self.clocks.value, holds.value)
        return SensorFlags(np.arange(len(time)), time, holds.flags.copy(), value, holds.limits.copy())

    def judge_again(self, is_changed: Bools) -> None:
        """Call it after loading. `is_changed` marks the sensors whose entries in the site file differ."""
        clocks = self.clocks
        holds = self.holds
        self.spans.limits[is_changed[:, None] & (self.spans.limits != 0)] = (
            ALL_LIMITS  # their bits have moved
        )
        ages_anew = is_changed & (holds.flags & KNOWN > 0)
        expires = np.maximum(holds.seen + clocks.stale_after, self.present["watermark"]).clip(max=NEVER)
        holds.expires[ages_anew] = expires[ages_anew]
        held = unset_rows(Reading, len(holds.rows))
        held["value"] = holds.value
        held["time"] = held["taken"] = clocks.counted_time
        conditions = self.conditions.table.rows
        loop.judge_again(self.present.rows, clocks.rows, holds.rows, conditions, self._timers, held)

    def postpone(self, by: int) -> None:
        """The clock is about to leap although no time has passed, so no timer may run out."""
        for times in (self.holds.expires, self.clocks.expires, self.conditions.table.due, self._timers[0]):
            times[times < NEVER] += by
        self.clocks.counted_time[:] += by
        self.clocks.counted_stamp[:] = UNSET

    def expire_all(self) -> None:
        is_known = self.holds.flags & KNOWN > 0
        self.holds.expires[is_known] = self._timers[0, is_known] = self.present["watermark"]

    def forget_readings(self) -> None:
        """Leave only what is known of the clocks."""
        for name in self.holds.kept_names():
            getattr(self.holds, name)[:] = getattr(Hold, name)
        for name in ("fingerprint", "quality", "severity", "is_unheard"):
            getattr(self.clocks, name)[:] = getattr(Clock, name)
        table = self.conditions.table
        table.is_active[:] = table.is_waiting[:] = False
        table.due[:] = table.due_listened[:] = self._timers[:] = NEVER
        self.holds.limits[:] = 0

    def save(self, prefix: str) -> Saved:
        return super().save(prefix) | {f"{prefix}.rings": self.rings}

    def load(self, prefix: str, saved: Saved, source: Ints) -> None:
        """If the site's size has changed, so has the rings' length. Their newest entries are kept."""
        super().load(prefix, saved, source)
        old = saved[f"{prefix}.rings"]
        sensors = np.flatnonzero(source[: len(self.rings)] >= 0)
        if old.shape[1] == self.rings.shape[1]:
            self.rings[sensors] = old[source[sensors]]
            return
        counts = self.clocks.fingerprints
        for sensor in sensors.tolist():
            kept = np.arange(max(counts[sensor] - min(old.shape[1], self.rings.shape[1]), 0), counts[sensor])
            self.rings[sensor, : len(kept)] = old[source[sensor], kept % old.shape[1]]
            counts[sensor] = len(kept)

    def _take(self, readings: Readings) -> Values:
        rows = self._scaled(readings)
        tables = self.clocks.rows, self.rings, self.spans.rows, *self._common_tables()
        self._run(partial(loop.take_readings, self.present.rows, *tables, rows), len(rows))
        verdict = rows["verdict"]
        value = np.where(rows["quality"] == GOOD, rows["value"], np.nan)
        values = Values(readings.sensor.astype(np.intp), rows["time"], value)
        return values[(verdict == APPLY) | (verdict == TAKE_BACK)]

    def _common_tables(self) -> tuple[Any, Any, Any, Any]:
        return self.holds.rows, self.conditions.table.rows, self._timers, self._findings

    def _run(self, run_from: Callable[[int], int], end: int) -> None:
        done = 0
        while done < end:
            done = run_from(done)
            if self.present["found"]:
                self._found.append(self._findings[: self.present["found"]].copy())
                self.present["found"] = 0

    def _scaled(self, readings: Readings) -> Any:
        """Rows of `Reading`, each with its value in its sensor's unit, and its quality."""
        rows = unset_rows(Reading, len(readings))
        rows["sensor"] = readings.sensor
        rows["stamp"] = readings.time
        rows["origin"] = readings.origin
        rows["fingerprint"] = fingerprints_of(readings)
        value: Floats = self._calibration.apply(readings.sensor, readings.value)
        bad = np.flatnonzero(np.isnan(value))
        if len(bad):
            value[bad] = self._calibration.out_of_range(readings.sensor[bad], readings.value[bad])
            rows["quality"][bad] = np.where(np.isnan(value[bad]), BAD, BEYOND_RANGE)
        rows["value"] = value
        return rows
