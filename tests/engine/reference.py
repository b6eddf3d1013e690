"""The rules of time and the alarms, as plainly as they can be written: one tick and one asset at a time.

It shares no code with the engine. It knows a machine's sensors by their ids, as `random_sites.py` gives them:
"run..." is a run signal, and "flow..." reads below 1 at rest, and below -0.25 when it is reversed.
"""

import math
import operator
from collections import defaultdict
from decimal import Decimal
from functools import cache, cached_property

from rules.times import MINUTE, NEVER, SECOND

UNKNOWN, NORMAL, RISK, FAULT = -1, 0, 1, 2
COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
APART = 2  # nanoseconds between a sensor's readings that share a time


class Switch:
    """Flips once the opposite has held for long enough. None is unknown, and suspends it."""

    def __init__(self, delay, clear_after):
        self.delay, self.clear_after = delay, clear_after
        self.on, self.since = False, None

    def tick(self, now, wanted):
        if wanted == self.on:
            self.since = None
        elif wanted is not None:
            self.since = now if self.since is None else self.since
            if now - self.since >= (self.clear_after if self.on else self.delay):
                self.on, self.since = wanted, None
        return self.on


class Condition(Switch):
    def __init__(self, rule, sensor):
        super().__init__(rule.delay, sensor.clear_after)
        self.rule, self.deadband = rule, sensor.deadband

    def is_met(self, value):
        value, limit = Decimal(str(value)), Decimal(str(self.rule.limit))
        ease = Decimal(str(self.deadband)) if self.on else 0
        if self.rule.operator == "==":
            return abs(value - limit) <= ease
        if self.rule.operator == "!=":
            return value != limit
        return COMPARE[self.rule.operator](value, limit - ease if ">" in self.rule.operator else limit + ease)


class Sensor:
    def __init__(self, spec):
        self.spec, self.value, self.read_at, self.is_beyond = spec, None, None, False
        self.risk = [Condition(rule, spec) for rule in spec.risk]
        self.fault = [Condition(rule, spec) for rule in spec.fault]

    def read(self, second, value):
        low, high = self.spec.valid or (-math.inf, math.inf)
        sides = {rule.operator[0] for rule in self.spec.fault}
        self.value = value if math.isfinite(value) and low <= value <= high else None
        self.is_beyond = math.isfinite(value) and (
            (value > high and ">" in sides) or (value < low and "<" in sides)
        )
        self.read_at = second

    def tick(self, second):
        if self.read_at is not None and second >= self.read_at + self.spec.stale_after:
            self.value, self.is_beyond = None, False
        for condition in self.risk + self.fault:
            condition.tick(second, None if self.value is None else condition.is_met(self.value))

    def state(self, at_rest=False):
        return UNKNOWN if self.value is None else self.last_known_state(at_rest)

    def last_known_state(self, at_rest=False):
        return FAULT if self.active("fault", at_rest) else RISK if self.active("risk", at_rest) else NORMAL

    def active(self, kind, at_rest):
        return {c for c in getattr(self, kind) if c.on and not (at_rest and c.rule.operator in ("==", "<"))}


class Mine:
    def __init__(self, site):
        self.site = site
        self.sensors = {spec.id: Sensor(spec) for spec in site.sensors}
        self.groups = {group.id: group for group in site.groups}
        self.run_sensors, self.beneath, self.parts = map(cache, (self.run_sensors, site.beneath, self.parts))

    def parts(self, name):
        """A machine's sensors, and the groups with `need` inside it."""
        if name in self.sensors or self.groups[name].need:
            return {name}
        return {part for member in self.groups[name].members for part in self.parts(member)}

    def machines(self, *, with_spare=False):
        groups = [g for g in self.site.groups if g.need and (g.need < len(g.members) or not with_spare)]
        return [member for group in groups for member in group.members]

    def run_sensors(self, **which):
        parts = {part for machine in self.machines(**which) for part in self.parts(machine)}
        return {part for part in parts if part.startswith(("run", "flow"))}

    @cached_property
    def required(self):
        """Each machine's run signals, or its flows if it has none."""
        names = set()
        for parts in map(self.parts, self.machines()):
            names |= {p for p in parts if p.startswith("run")} or {p for p in parts if p.startswith("flow")}
        return names

    def doors(self, group):
        return [self.sensors[name].value for name in group.members if name.startswith("door")]

    def judge(self, group, states, vouches):
        if group.airlock and all(value == 1 for value in self.doors(group)):
            return FAULT
        counted = [name for name in group.members if not group.need or states[name] == FAULT or vouches(name)]
        known = sorted(states[name] for name in counted if states[name] != UNKNOWN)
        if len(known) < (group.need or 1):
            return UNKNOWN
        if not group.need:
            return known[-1]
        has_spare = len(known) > group.need and known[group.need] != FAULT
        return max(known[group.need - 1], RISK if group.last_spare_is_risk and not has_spare else NORMAL)

    def states(self):
        """Rule 4."""
        states = {name: sensor.state() for name, sensor in self.sensors.items()}

        def vouches(machine):
            showing = [part for part in self.parts(machine) if self.beneath(part) & self.required]
            return all(states[part] != UNKNOWN for part in showing)

        for group in self.site.groups:
            states[group.id] = self.judge(group, states, vouches)
        return states

    def alarm_states(self):
        """What each asset has to alarm about. None of a plain group's state is its own."""
        causes = {name: min(sensor.state(), NORMAL) for name, sensor in self.sensors.items()}
        for name in self.run_sensors(with_spare=True):
            sensor = self.sensors[name]
            causes[name] = sensor.state() if name in self.required else sensor.last_known_state()
        sure = {name: state != UNKNOWN for name, state in causes.items()}

        def could_hide_a_cause(name):
            inside = self.beneath(name)
            return inside & self.required or any(
                g.need or g.airlock for g in self.site.groups if g.id in inside
            )

        for group in self.site.groups:
            state = self.judge(group, causes, sure.get)
            sure[group.id] = state != UNKNOWN and (
                bool(group.need) or all(sure[name] for name in group.members if could_hide_a_cause(name))
            )
            if group.airlock and None in self.doors(group) and set(self.doors(group)) <= {1, None}:
                sure[group.id] = False
            causes[group.id] = state if sure[group.id] or state == FAULT else UNKNOWN
        own = {g.id: causes[g.id] for g in self.site.groups if g.need or g.airlock}
        return own | {name: sensor.state(self.rests(name)) for name, sensor in self.sensors.items()}

    def rests(self, name):
        if name not in self.run_sensors(with_spare=True) or self.is_needed(name):
            return False
        if name.startswith("flow") and (self.sensors[name].value or 0) < -0.25:
            return False
        for machine in self.machines(with_spare=True):
            parts = self.parts(machine)
            runs = [self.sensors[part] for part in parts if part.startswith("run")]
            witnesses = runs or [self.sensors[part] for part in parts if part.startswith("flow")]
            if name in parts and not all(w.value is not None and w.fault[0].on for w in witnesses):
                return False
        return True

    def is_needed(self, name):
        """Whether its fault reaches the site through groups that have no spare."""
        groups = (self.groups[parent] for parent in self.site.parents[name])
        return name == "site" or any(
            (g.need or len(g.members)) == len(g.members) and self.is_needed(g.id) for g in groups
        )


class Alarms:
    def __init__(self, mine, start):
        site = mine.site
        clear_after = (
            min(2 * site.step, MINUTE) if site.alarms.clear_after is None else site.alarms.clear_after
        )
        self.mine, self.start, self.events = mine, start, []
        self.switches = defaultdict(lambda: Switch(0, clear_after))
        self.was_heard = set()
        self.stands_for = {}  # the limits of each alarm

    def tick(self, now):
        for name, state in self.mine.alarm_states().items():
            is_at_risk = self.switches[name, "risk"].on if state == FAULT else state == RISK
            self.show(now, name, "fault", None if state == UNKNOWN else state == FAULT)
            self.show(now, name, "risk", None if state == UNKNOWN else is_at_risk)
        for name, sensor in self.mine.sensors.items():
            is_known = sensor.value is not None
            if is_known:
                self.was_heard.add(name)
            patience = 5 * MINUTE if sensor.spec.stale_after == NEVER else sensor.spec.stale_after
            is_lost = not sensor.is_beyond and (name in self.was_heard or now >= self.start + patience)
            self.show(now, name, "lost", False if is_known else is_lost or None)
            self.show(now, name, "out_of_range", False if is_known else sensor.is_beyond or None)

    def show(self, now, name, kind, wanted):
        switch = self.switches[name, kind]
        was_on = switch.on
        is_limit = name in self.mine.sensors and kind in ("fault", "risk")
        limits = self.mine.sensors[name].active(kind, self.mine.rests(name)) if is_limit else set()
        if was_on != switch.tick(now, wanted):
            self.events.append((now, name, kind, "raised" if switch.on else "cleared"))
            self.stands_for[name, kind] = limits
        elif was_on and wanted and limits - self.stands_for[name, kind]:  # rule 12
            self.events += [(now, name, kind, "withdrawn"), (now, name, kind, "raised")]
            earlier = self.stands_for[name, kind]
            self.stands_for[name, kind] = limits | earlier if limits & earlier else limits


def in_turn(rows):
    """For each second, each sensor's values in the order given, without the duplicates (rule 1)."""
    turns = defaultdict(lambda: defaultdict(list))
    for sensor, time, value in rows:
        if [repr(float(value))] != [repr(float(last)) for last in turns[time][sensor][-1:]]:
            turns[time][sensor].append(value)
    return turns


def follow(site, rows):
    """Returns the changes, each asset's state for each step, the counts and the alarms' events.

    The rows are in time order, and on whole seconds.
    """
    mine, turns = Mine(site), in_turn(rows)
    alarms = Alarms(mine, min(turns))
    most_turns = max(len(values) for sensors in turns.values() for values in sensors.values())
    states = dict.fromkeys(site.index, UNKNOWN)
    changes, steps = [], {}
    for second in range(min(turns), (max(turns) // site.step + 1) * site.step, SECOND):
        for turn in range(most_turns):
            for position, sensor in enumerate(mine.sensors.values()):
                for value in turns[second][position][turn : turn + 1]:
                    sensor.read(second, value)
                sensor.tick(second)
            before, states = states, mine.states()
            alarms.tick(second + APART * turn)
            for name, state in states.items():
                asset, step = site.index[name], second // site.step
                if state != before[name]:
                    changes.append((asset, second + APART * turn, state))
                if state != UNKNOWN:
                    steps[asset, step] = max(state, steps.get((asset, step), UNKNOWN))
    counts = [[[0] * 3 for _ in range(3)] for _ in states]
    for (asset, step), state in steps.items():
        if (asset, step + 1) in steps:
            counts[asset][state][steps[asset, step + 1]] += 1
    return sorted(changes), steps, counts, sorted(alarms.events)


class BadClock:
    """Rule 8 for one live sensor with a risk and a fault limit that have no delay. Times are in seconds.

    It keeps every reading that it was ever given, and decides each case by looking through them.
    """

    def __init__(self, state_of):
        self.state_of = state_of
        self.state = UNKNOWN
        self.is_in_doubt = False
        self.seen = set()
        self.newest = None  # the stamp and the value of the newest reading
        self.reached = -math.inf
        self.ahead = None  # the last stamp, while the clock runs ahead
        self.older = []  # arrival, stamp and value of those that have come since, and were older
        self.in_order = []  # stamp and state of the readings that were not history; None where a run breaks
        self.history = []  # the same of those that were
        self.history_heard = None
        self.backlog_ends = []  # stamps of readings in order: history past one of them is another backlog

    @property
    def shown(self):
        return UNKNOWN if self.is_in_doubt and self.state == NORMAL else self.state

    def read(self, now, stamp, value):
        if self.is_duplicate(stamp, value):
            return
        self.seen.add((stamp, value))
        is_future = stamp > now + 1
        if self.is_older(stamp, is_future):
            self.older.append((now, stamp, value))
            if not self.has_stepped_back():
                self.take_history(now, stamp, value)
                return
        elif self.newest and stamp == self.newest[0] and not is_future:
            self.take_newest(stamp, value, max(self.reached, min(stamp, now)), is_future)
            return
        self.take_newest(stamp, value, now if is_future else min(stamp, now), is_future)

    def is_duplicate(self, stamp, value):
        for last in (self.newest, self.older and self.older[-1][1:]):
            if last and last[0] == stamp:
                return last[1] == value
        return (stamp, value) in self.seen

    def is_older(self, stamp, is_future):
        if self.newest is None or stamp == self.newest[0]:
            return False
        if is_future:
            return self.ahead is not None and self.ahead - 86400 < stamp < self.ahead
        return stamp < self.reached

    def has_stepped_back(self):
        """Three arrivals over five seconds, each in pace with the first or under its very stamp."""
        run = []
        for arrival, stamp, _ in self.older:
            if run and arrival == run[-1][0]:
                continue
            waited, advanced = (arrival - run[0][0], stamp - run[0][1]) if run else (0, 0)
            is_in_pace = advanced == 0 or abs(advanced - waited) <= 1 + waited / 4
            run = [*run, (arrival, stamp)] if is_in_pace else [(arrival, stamp)]
        return len(run) >= 3 and run[-1][0] - run[0][0] >= 5

    def take_newest(self, stamp, value, reached, is_future):
        self.state, self.is_in_doubt = self.state_of(value), False
        self.newest, self.reached, self.older = (stamp, value), reached, []
        self.ahead = stamp if is_future else None
        self.in_order.append(None if is_future else (stamp, self.state))
        if self.history and not is_future and stamp > self.history[-1][0]:
            self.backlog_ends.append(stamp)

    def take_history(self, now, stamp, value):
        state = self.state_of(value)
        is_next = self.history and self.history[-1][0] <= stamp <= min(self.backlog_ends, default=math.inf)
        if not is_next or now - self.history_heard > 60:
            self.history.append(None)
            self.backlog_ends = [self.reached] if self.reached > stamp else []
        self.history_heard = now
        self.history.append((stamp, NORMAL))  # which carries the last hazard on to here
        is_news = state > max(self.on_record(stamp), self.state)
        self.history[-1] = stamp, state
        if is_news:
            self.state = state
        self.is_in_doubt = state > self.state

    def on_record(self, stamp):
        """The worst state that was known for that stamp. Each reading holds until the next of its run."""
        states = [NORMAL]
        for run in (self.in_order, self.history):
            for one, following in zip(run, [*run[1:], None], strict=False):
                end = one and (following[0] if following and following[0] >= one[0] else one[0])
                if one and one[0] <= stamp <= end:
                    states.append(one[1])
        return max(states)
