"""When alarms are raised and cleared. Each asset has one latch for each kind of alarm.

One cause gives one alarm, at its source. Sensors raise alarms, and their groups do not repeat them. Two kinds
of group raise their own: an airlock when all its doors are open, and a group with `need` when too few of its
machines are running. To find those causes, the groups are followed a second time, with every sensor but the
run sensors taken as normal. An unknown state suspends an alarm, so only good news clears one (rule 9).
"""

from dataclasses import replace

import numpy as np

from monitor.engine.alarm_gate import AlarmGate
from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.groups import Groups, Hierarchy
from monitor.engine.latches import KEEP, MET, SUSPEND, UNMET, Flips, Latches
from monitor.engine.maintenance import MaintenanceWindows
from monitor.engine.memory import SavedPart
from monitor.engine.rest import RestFilter
from monitor.engine.results import FAULT, NORMAL, RISK, UNKNOWN, AlarmEvents, AlarmKind, Changes, Steps
from monitor.engine.sensor.flags import (
    ANY_FAULT,
    ANY_RISK,
    KNOWN,
    LOST,
    OUT_OF_RANGE,
    STOP_FAULT,
    STOP_RISK,
    SensorFlags,
    is_in_doubt,
    last_known_state,
    state_of,
)
from monitor.engine.sensor.layout import ConditionTable
from monitor.engine.warnings import KINDS, Warnings
from rules.machines import Machines
from rules.site import Site
from rules.times import MINUTE, NEVER

_FIRST_READING = 5 * MINUTE  # how long a report-on-change sensor may stay silent after the start

# The signals for a state of normal, risk, fault and unknown.
_SIGNALS = {
    AlarmKind.FAULT: np.array([UNMET, UNMET, MET, SUSPEND], np.int8),
    AlarmKind.RISK: np.array([UNMET, MET, KEEP, SUSPEND], np.int8),
}


class Alarms(SavedPart):
    KEEPS = ("latches", "gate", "rest", "warnings")

    def __init__(
        self, site: Site, machines: Machines, windows: MaintenanceWindows, conditions: ConditionTable
    ) -> None:
        self._site = site
        self._conditions = conditions
        self._limits_of = {
            AlarmKind.FAULT: conditions.limits_with(ANY_FAULT),
            AlarmKind.RISK: conditions.limits_with(ANY_RISK),
        }
        assets = len(site.assets)
        self._has_own_alarm = np.zeros(assets, bool)
        self._has_own_alarm[len(site.sensors) :] = [
            bool(group.need or group.airlock) for group in site.groups
        ]
        self._is_run_sensor = np.zeros(assets, bool)
        self._is_run_sensor[[site.index[name] for name in machines.with_spare]] = True
        self._keeps_last_state = self._is_run_sensor.copy()  # while it is lost, for the alarms of its groups
        self._keeps_last_state[[site.index[name] for name in machines.required]] = False
        self._own_causes = (
            Groups(Hierarchy(site, machines, for_alarms=True)) if self._has_own_alarm.any() else None
        )
        self._windows = windows
        self._warns = _warning_sensors(site, machines)

        clear_after = np.full((assets, len(AlarmKind)), clearing_time(site))
        clear_after[:, KINDS] = 0  # warnings count their own clearing time, in steps
        self.latches = Latches(clear_after)
        self.gate = AlarmGate(clear_after.shape, windows)
        self.rest = RestFilter(site, machines, conditions.limits_with(STOP_RISK | STOP_FAULT))
        horizon = site.horizon_steps[site.alarm_horizon]
        self.warnings = Warnings(site.alarms, assets, horizon, clearing_time(site) // site.step)
        self._flips: list[Flips] = []

    def expect_sensors(self, start: int) -> None:
        """A sensor that has never been heard is lost once it has had time to report."""
        grace = np.array([sensor.stale_after for sensor in self._site.sensors])
        grace[grace == NEVER] = _FIRST_READING
        self.latches.arm(AlarmKind.LOST, start + grace)

    def see_sensors(self, findings: SensorFlags) -> None:
        """Take sensors' findings at once, without waiting for the watermark."""
        self.rest.waiting.add(findings)
        self._show_states(findings[~self.rest.may_silence[findings.asset]])
        self._show_quality(findings, AlarmKind.LOST, LOST)
        self._show_quality(findings, AlarmKind.OUT_OF_RANGE, OUT_OF_RANGE)

    def see_in_order(self, changes: Changes) -> None:
        """Take sensors' changes once the watermark has passed them, for the alarms of groups."""
        if self._own_causes is None:
            return
        changes = changes[~(self._keeps_last_state[changes.asset] & (changes.state == UNKNOWN))]
        if not len(changes):
            return
        state = np.where(self._is_run_sensor[changes.asset], changes.state, np.minimum(changes.state, NORMAL))
        caused = self._own_causes.follow(replace(changes, state=state))
        caused = caused[self._has_own_alarm[caused.asset]]
        self._show_state(caused.asset, caused.time, caused.state, caused.value)

    def see_forecasts(self, steps: Steps, probability: Floats, is_sudden: Bools) -> Bools:
        """Take (steps, assets) of the probability of a fault. Returns whether a warning stands at each."""
        ends = np.arange(steps.first + 1, steps.first + len(steps) + 1) * self._site.step
        warning = np.zeros(probability.shape, bool)
        wanted = self.warnings.follow(steps.first, probability, steps.state, steps.learnable, is_sudden)
        for kind, stands, warns in zip(KINDS, wanted, self._warns, strict=True):
            stands &= warns
            step, asset = np.nonzero(stands != np.concatenate([self.latches.on[None, :, kind], stands[:-1]]))
            signal = np.where(stands[step, asset], np.int8(MET), np.int8(UNMET))
            self._show(asset, kind, ends[step], signal, probability[step, asset])
            warning |= stands
        if self._windows.edges:
            step, asset = warning.nonzero()
            warning[step, asset] = ~self._windows.paused(asset, ends[step])
        return warning

    def restate(self, present: SensorFlags, in_order: Changes, watermark: int, is_changed: Bools) -> None:
        """After loading, take how every sensor stands now, and at the watermark."""
        self.rest.restate(present)
        self._renumber_limits(present, is_changed)
        self._show_states(present[~self.rest.may_silence[present.asset]])
        self._show_states(self.rest.as_findings(watermark))
        known = present[present.flags & KNOWN > 0]
        self._show_quality(known, AlarmKind.LOST, LOST)
        self._show_quality(present, AlarmKind.OUT_OF_RANGE, OUT_OF_RANGE)
        plain = np.flatnonzero(~self._has_own_alarm)[len(present) :]
        normal = np.full(len(plain), NORMAL)
        self._show_state(plain, np.full(len(plain), watermark), normal, np.full(len(plain), np.nan))
        last_known = last_known_state(self.rest.flags)
        state = np.where(self._keeps_last_state[in_order.asset], last_known, in_order.state)
        self.see_in_order(replace(in_order, state=state))

    def collect(self, watermark: int) -> AlarmEvents:
        self._show_states(self.rest.take(watermark))
        flips = Flips.join([*self._flips, self.latches.fire(watermark)])
        self._flips = []
        return self.gate.pass_on(flips, watermark)

    def hazards(self) -> tuple[Ints, Ints]:
        """For each asset, the state that its alarms stand for, even if they are paused, and since when."""
        on = self.latches.on
        state = np.full(len(on), NORMAL, np.int8)
        since = np.full(len(on), -1)
        for kind, level in (
            (AlarmKind.RISK, RISK),
            (AlarmKind.OUT_OF_RANGE, FAULT),
            (AlarmKind.FAULT, FAULT),
        ):
            assets = np.flatnonzero(on[:, kind])
            state[assets] = level
            since[assets] = self.gate.since[assets, kind]
        return state, since

    def _show_states(self, findings: SensorFlags) -> None:
        """A sensor that is in doubt can raise an alarm, but not clear one."""
        if not len(findings):
            return
        state = state_of(findings.flags)
        in_doubt = is_in_doubt(findings.flags)
        for kind, signals in _SIGNALS.items():
            signal = signals[state]
            signal[in_doubt & (signal == UNMET)] = SUSPEND
            limits = findings.limits & self._limits_of[kind][findings.asset]
            self._show(findings.asset, kind, findings.time, signal, findings.value, limits)

    def _renumber_limits(self, present: SensorFlags, is_changed: Bools) -> None:
        """Rule 13: after a change, an alarm stands for the limits that its value meets or that are active."""
        sensors = len(present)
        for kind, of_kind in self._limits_of.items():
            limits = self.latches.limits[:sensors, kind]
            is_due = self.latches.on[:sensors, kind] & (is_changed | (limits == 0))
            if is_due.any():
                met = self._conditions.limits_met_by(self.gate.value[:sensors, kind])
                limits[is_due] = ((met | present.limits) & of_kind)[is_due]

    def _show_state(self, asset: Ints, time: Ints, state: Ints, value: Floats) -> None:
        for kind, signals in _SIGNALS.items():
            self._show(asset, kind, time, signals[state], value)

    def _show_quality(self, findings: SensorFlags, kind: AlarmKind, flag: int) -> None:
        signal = np.where(findings.flags & KNOWN, UNMET, np.where(findings.flags & flag, MET, SUSPEND))
        if kind == AlarmKind.OUT_OF_RANGE:
            signal[is_in_doubt(findings.flags) & (signal == UNMET)] = SUSPEND
        self._show(findings.asset, kind, findings.time, signal, findings.value)

    def _show(
        self, asset: Ints, kind: AlarmKind, time: Ints, signal: Ints, value: Floats, limits: Ints | int = 0
    ) -> None:
        if len(asset):  # timers wait for `collect`, by when every earlier signal is in
            latch = asset * len(AlarmKind) + int(kind)
            self._flips.append(self.latches.show(latch, time, signal, value, limits))


def clearing_time(site: Site) -> int:
    """How long the cause of an alarm must be gone before the alarm clears."""
    return min(2 * site.step, MINUTE) if site.alarms.clear_after is None else site.alarms.clear_after


def _warning_sensors(site: Site, machines: Machines) -> Bools:
    """(kinds of warning, assets). A door or a switch gives only the high one, as its delay runs out."""
    warns = np.zeros((len(KINDS), len(site.assets)), bool)
    for row, sensor in enumerate(site.sensors):
        if sensor.id not in machines.witnesses:
            warns[:, row] = any(fault.side for fault in sensor.fault)
            warns[0, row] |= site.alarms.warn is not None and any(fault.delay for fault in sensor.fault)
    return warns
