"""The engine: readings and the time go in; changes of state, closed steps and alarms come out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from monitor.engine import format_1, format_2
from monitor.engine.alarms import Alarms
from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.forecast.outlook import Outlook
from monitor.engine.groups import Groups, Hierarchy, known_members
from monitor.engine.learning import LearnedModels
from monitor.engine.maintenance import MaintenanceWindows
from monitor.engine.memory import PendingRows, Saved, SavedPart
from monitor.engine.migration import plan_migration
from monitor.engine.reporting import Hazards, reported_states
from monitor.engine.results import NORMAL, UNKNOWN, AlarmEvents, Changes, ClosedSteps, Outcome, Values
from monitor.engine.sensor.flags import ON, is_in_doubt, last_known_state
from monitor.engine.sensor.sensors import OUTCOMES, Sensors, SensorStates
from monitor.engine.sensor.state import NO_WALL, UNSET
from monitor.engine.snapshot import Snapshot
from rules.errors import InputError
from rules.machines import Machines
from rules.readings import Readings
from rules.settings import Maintenance
from rules.site import Site


class Engine:
    """Follows one site. How its input is cut into batches never changes the result.

    `on_steps` is given steps as they close. They come in runs of bounded size, however far the clock leaps.
    """

    def __init__(self, site: Site, on_steps: Callable[[ClosedSteps], None] | None = None) -> None:
        self.site = site
        self.on_steps = on_steps
        self.findings = 0  # rises whenever anything changes about a sensor but its value
        self._machines = Machines(site)
        self._hierarchy = Hierarchy(site, self._machines)
        self._windows = MaintenanceWindows(site, self._hierarchy)
        self._sensors = Sensors(site, self._machines)
        self._present = self._sensors.present
        self._states = SensorStates(len(site.sensors))
        self._waiting = PendingRows(Changes)  # for the watermark to pass them
        self._groups = Groups(self._hierarchy)
        self._learning = LearnedModels(site, self._hierarchy, self._windows)
        self._alarms = Alarms(site, self._machines, self._windows, self._sensors.conditions)

    @property
    def clock(self) -> int | None:
        """The present, in event time. There is none until the first reading."""
        return None if self._present["clock"] == UNSET else self._present["clock"]

    @property
    def newest(self) -> int:
        """The newest event time that came in time, from which the live clock runs on."""
        return self._present["newest"]

    @property
    def listened(self) -> int:
        return self._present["listened"]

    @property
    def values(self) -> Floats:
        """Each sensor's present reading, or NaN. The array changes as the engine goes on."""
        return self._sensors.holds.value

    @property
    def last_seen(self) -> Ints:
        """When each sensor's last reading took effect, or -1. The array changes as the engine goes on."""
        return self._sensors.holds.seen

    @property
    def counts(self) -> Ints:
        """(assets, 3, 3). The array changes as the engine goes on."""
        return self._learning.counts.counts

    @property
    def has_stamps(self) -> bool:
        """Whether any sensor has ever sent a time of its own."""
        return bool((self._sensors.clocks.highest_stamp != UNSET).any())

    def sensors_behind(self) -> list[str]:
        """Those whose clock has stepped back, or whose latest reading was older than their newest."""
        return [self.site.sensors[row].id for row in np.flatnonzero(self._sensors.is_behind).tolist()]

    def standing_alarms(self) -> AlarmEvents:
        return self._alarms.gate.raised()

    def feed(
        self, readings: Readings, *, wall: int = NO_WALL, listened: int = 0, backlog: bool = False
    ) -> Outcome:
        """Take readings in the order they came.

        A log has only its readings. Live, `wall` is the wall clock, and `listened` is the listening time so
        far. While a broker's `backlog` is read, arrival times do not move the clock.
        """
        silences = self._pass_real_time(wall, listened)
        was_waiting = self.clock is None
        self._present["in_backlog"] = backlog
        values = self._sensors.take(readings)
        if was_waiting and self.clock is not None:
            self._alarms.expect_sensors(self._present["started"])
        self._learning.stepper.sample(values)
        return self._follow(values, silences)

    def advance(self, to: int, *, wall: int = NO_WALL, listened: int = 0) -> Outcome:
        """Let the clock run on in silence. Timers fire, and steps close, when it is `lateness` past them."""
        if self.clock is not None:
            self._present.advance(to)
        return self._follow(silences=self._pass_real_time(wall, listened))

    def leap(self, by: int) -> Outcome:
        """The wall clock was put forward, but no time has passed. Nothing is known of the steps between."""
        states = self._states
        start = max(self._present["clock"], int(self._sensors.holds.changed.max())) + 1
        before = self.advance(start + self.site.lateness)
        start = self._present["watermark"]
        known = np.flatnonzero(states.state != UNKNOWN)
        time = np.full(len(known), start)
        resumed = Changes(known, time + by, states.state[known], states.on[known], self.values[known])
        gap = replace(
            resumed, time=time, state=np.full_like(resumed.state, UNKNOWN), on=np.zeros_like(resumed.on)
        )
        self._waiting.add(Changes.join([gap, resumed]))
        self._sensors.postpone(by)
        self._alarms.latches.postpone(by)
        self._present.finish(start + by + 1)
        self._present["newest"] = start + by
        after = self._follow()
        changes = Changes.join([before.changes, gap, resumed, after.changes])
        return Outcome(Values.empty(), changes, AlarmEvents.join([before.alarms, after.alarms]))

    def finish(self) -> Outcome:
        """End a log: close the step that holds its last reading."""
        if self.clock is not None:
            self._present.finish((self.clock // self.site.step + 1) * self.site.step)
        return self._follow()

    def forget_readings(self, restart: int) -> Outcome:
        """Make every sensor unknown, so that the end of an old log does not pass for the present.

        Its alarms are dropped without a word, and each sensor is given time to speak from `restart`.
        """
        self._sensors.expire_all()
        outcome = self.advance(self._present["watermark"] + self.site.lateness)
        self._sensors.forget_readings()
        self._states = SensorStates(len(self.site.sensors))
        usual = self._alarms.warnings.usual
        self._alarms = Alarms(self.site, self._machines, self._windows, self._sensors.conditions)
        self._alarms.warnings.usual = usual
        self._alarms.expect_sensors(restart)
        return replace(outcome, alarms=AlarmEvents.empty())

    def take_out(self, asset: int, duration: int, wall: int = NO_WALL) -> Outcome:
        """Pause an asset's alarms and learning from now. A duration of 0 puts it back in service."""
        if self.clock is None:
            raise InputError("no reading has come yet, so there is nothing to take out of service.")
        until = 0 if wall == NO_WALL else wall + duration
        self._windows.take_out(asset, self.clock, self.clock + duration, until)
        self._windows.pass_wall(self._windows.wall if wall == NO_WALL else wall, self.clock)
        return Outcome(Values.empty(), Changes.empty(), self._alarms.gate.reconsider(self.clock))

    def window_of(self, asset: int) -> Maintenance:
        """The latest for which it was taken out of service, in event time."""
        start, end = self._windows.start.item(asset), self._windows.end.item(asset)
        return Maintenance(assets=(self.site.assets[asset].id,), start=start, end=end)

    def reported_states(self) -> Ints:
        """What `snapshot` gives as its states."""
        seen, on, _ = self._survey()
        return self._report(seen, on)[0]

    def snapshot(self) -> Snapshot:
        """The present. Groups are judged on their members as they are now, ahead of the watermark."""
        present = self._present
        learning = self._learning
        seen, on, census = self._survey()
        state, since = self._report(seen, on)
        forecast, outlook = learning.forecast(state, on, self.values, present["clock"])
        return Snapshot(
            site=self.site,
            started=present["started"],
            clock=present["clock"],
            closed_until=max(learning.stepper.open * self.site.step, -1),
            readings={outcome: present[outcome] for outcome in OUTCOMES},
            state=state,
            since=since,
            value=self.values.copy(),
            last_seen=self.last_seen.copy(),
            unknown_members=self._hierarchy.size - known_members(census),
            unknown_sensors=self._hierarchy.count_beneath(seen[: len(self.values)] == UNKNOWN),
            paused_until=self._windows.paused_until(present["clock"]),
            chains=learning.chains(),
            forecast=forecast,
            make_outlook=outlook,
            usual=self._alarms.warnings.usual.copy(),
            restarted=learning.restarted.copy(),
            earlier_counts=learning.earlier_counts,
            alarms=self.standing_alarms(),
            cables=learning.cables.figures(state, self._states.on, present["watermark"]),
            standby=learning.standby.figures(census, present["watermark"]),
            flows=learning.flows.figures(),
        )

    def outlook(self) -> Outlook:
        """What `snapshot` gives as its outlook. It is worked out for all sensors, so ask once for many."""
        state, on, _ = self._survey()
        return self._learning.forecast(state, on, self.values, self._present["clock"])[1]()

    def save(self) -> Saved:
        """All that the engine remembers, as named arrays. Write them out before feeding it again."""
        return {
            key: array for name, (part, _) in self._parts().items() for key, array in part.save(name).items()
        }

    def resume(self, saved: Saved, saved_site: Site) -> Outcome:
        """Carry on, in a new engine, from what one for `saved_site` saved. The sites may differ."""
        if format_1.is_format_1(saved):
            saved = format_1.upgrade(saved, Engine(saved_site).save())
        if format_2.is_format_2(saved):
            saved = format_2.upgrade(saved, saved_site, Engine(saved_site).save())
        migration = plan_migration(saved_site, self.site)
        for name, (part, inheritance) in self._parts().items():
            if part is not self._learning or saved_site.step == self.site.step:
                part.load(name, saved, getattr(migration, inheritance))
        self._windows.refresh()
        if self.clock is None:
            return self._follow()

        watermark = self._present["watermark"]
        is_changed = migration.state[: len(self.values)] < 0
        self._windows.pass_wall(self._windows.wall, self.clock)
        self._sensors.judge_again(is_changed)
        findings = self._sensors.as_findings()
        changes = self._states.follow(findings)
        self._waiting.add(changes)
        self._groups.restate(watermark)
        states = self._groups.as_changes(watermark)
        held = Values(findings.asset, self.last_seen, self.values)[~np.isnan(self.values)]
        self._learning.resume(states, held, migration, saved["learning.counts.counts"])
        self._alarms.expect_sensors(self.clock)
        self._alarms.restate(findings, states[: len(findings)], watermark, is_changed)
        outcome = self._follow()
        alarms = AlarmEvents.join([outcome.alarms, self._alarms.gate.reconsider(watermark - 1)])
        return Outcome(outcome.readings, Changes.join([changes, outcome.changes]), alarms)

    def _parts(self) -> dict[str, tuple[SavedPart, str]]:
        """Each part's name in the store, and how much an asset must inherit to keep its share of it."""
        return {
            "present": (self._present, "namesake"),
            "sensors": (self._sensors, "reading"),
            "conditions": (self._sensors.conditions, "sensor"),
            "states": (self._states, "state"),
            "waiting": (self._waiting, "state"),
            "groups": (self._groups, "state"),
            "learning": (self._learning, "learning"),
            "meters": (self._learning.forecaster.meters, "signal"),
            "windows": (self._windows, "namesake"),
            "alarms": (self._alarms, "namesake"),
        }

    def _survey(self) -> tuple[Ints, Bools, Ints]:
        """As `Hierarchy.survey`, for the present. A sensor that is in doubt is not normal."""
        states = self._states
        is_unsure = is_in_doubt(self._sensors.holds.flags) & (states.state == NORMAL)
        return self._hierarchy.survey(np.where(is_unsure, np.int8(UNKNOWN), states.state), states.on)

    def _report(self, seen: Ints, is_confirmed: Bools) -> tuple[Ints, Ints]:
        """Every asset's reported state, and since when."""
        holds = self._sensors.holds
        count = len(holds.flags)
        since = np.where(seen == self._groups.state, self._groups.since, self._present["clock"])
        since[:count] = np.where(seen[:count] == self._states.state, self._states.since, holds.changed)
        state, alarm_since = self._alarms.hazards()
        state[:count] = np.maximum(state[:count], last_known_state(holds.flags))
        is_open = np.zeros(len(seen), bool)
        is_open[:count] = holds.flags & ON > 0
        hazards = Hazards(state, np.where(alarm_since >= 0, alarm_since, since), is_open)
        return reported_states(self._hierarchy, seen, is_confirmed, since, hazards)

    def _pass_real_time(self, wall: int, listened: int) -> AlarmEvents:
        """Rule 11. Returns the alarms whose silence has begun or ended."""
        self._present["wall"] = wall
        self._present["listened"] = max(self.listened, listened)
        clock = self._present["clock"]
        if wall == NO_WALL or not self._windows.pass_wall(wall, clock):
            return AlarmEvents.empty()
        return self._alarms.gate.reconsider(clock)

    def _follow(self, readings: Values | None = None, silences: AlarmEvents | None = None) -> Outcome:
        """Sensors act at once. Groups and steps wait until no earlier reading can still come."""
        watermark = self._present["watermark"]
        findings = self._sensors.findings()
        changes = Changes.empty()
        if len(findings):
            self.findings += len(findings)
            changes = self._states.follow(findings)
            self._waiting.add(changes)
            self._alarms.see_sensors(findings)
        in_order = self._waiting.take(watermark)
        if len(in_order):
            of_groups = self._groups.follow(in_order)
            self._alarms.see_in_order(in_order)
            self._learning.follow(Changes.join([in_order, of_groups]))
            changes = Changes.join([changes, of_groups])
        for closed in self._learning.close(watermark):
            probability = closed.fault_within[self.site.alarm_horizon]
            warning = self._alarms.see_forecasts(
                closed.steps, probability, self._learning.forecaster.is_sudden
            )
            if self.on_steps:
                self.on_steps(replace(closed, warning=warning))
        alarms = AlarmEvents.join([silences or AlarmEvents.empty(), self._alarms.collect(watermark)])
        return Outcome(readings or Values.empty(), changes, alarms)
