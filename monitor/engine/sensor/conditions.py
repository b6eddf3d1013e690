"""Rules 2, 3 and 14: what a sensor holds, which of its conditions are active, and so what state it is in.

Whenever a sensor's flags or its active limits change, a row is added to `findings`.
"""

from math import nan

from monitor.compiling.loops import compiled
from monitor.compiling.records import Rows
from monitor.engine.sensor.flags import (
    ANY_FAULT,
    ANY_RISK,
    IN_DOUBT,
    KNOWN,
    LOST,
    MAY_HAVE_MISSED,
    MAY_HAVE_STEPPED,
    OF_CONDITIONS,
    OUT_OF_RANGE,
)
from monitor.engine.sensor.state import (
    ANNOUNCE,
    APPLY,
    AT_FAULT,
    AT_RISK,
    BAD,
    BEYOND_RANGE,
    DOUBT,
    DOUBT_THE_CLOCK,
    FAULT_IF_IT_LASTS,
    FORGET,
    GOOD,
    HARMLESS,
    IGNORE,
    OFF_THE_SCALE,
    TAKE_BACK,
    TRUST,
    TRUST_THE_CLOCK,
    UNREADABLE,
    Condition,
    Finding,
    Hold,
    Present,
    Reading,
)
from rules.readings import Origin
from rules.times import NEVER, SECOND

ALL_LIMITS = -1  # what a reading beyond the range is taken to meet
SPACING = 2  # nanoseconds between readings that fall on one instant, which leaves room for a timer

_ARRIVED = int(Origin.ARRIVED)
_REST_OF_BACKLOG = 2 * SECOND  # how long a delay that a late reading starts waits for the readings behind it


# A reading by itself.


@compiled
def is_met(condition: Condition, value: float, is_eased: bool) -> bool:
    low = condition.eased_low if is_eased else condition.low
    high = condition.eased_high if is_eased else condition.high
    return (low <= value <= high) != condition.is_negated


@compiled
def limits_met(hold: Hold, conditions: Rows[Condition], reading: Reading, lasted: int) -> int:
    """A bit for each limit that it meets, and whose delay is no longer than `lasted`."""
    if reading.quality != GOOD:
        return ALL_LIMITS if reading.quality == BEYOND_RANGE else 0
    limits = 0
    for row in range(hold.first_condition, hold.end_condition):
        if conditions[row].delay <= lasted and is_met(conditions[row], reading.value, False):
            limits |= conditions[row].limit
    return limits


@compiled
def weigh(hold: Hold, conditions: Rows[Condition], reading: Reading) -> None:
    """Give it its limits and its severity."""
    reading.limits = limits_met(hold, conditions, reading, NEVER)
    if reading.quality != GOOD:
        reading.severity = OFF_THE_SCALE if reading.quality == BEYOND_RANGE else UNREADABLE
        return
    reading.severity = HARMLESS
    for row in range(hold.first_condition, hold.end_condition):
        condition = conditions[row]
        if condition.limit & reading.limits and condition.flag & ANY_FAULT:
            reading.severity = max(reading.severity, FAULT_IF_IT_LASTS if condition.delay else AT_FAULT)
        elif condition.limit & reading.limits and condition.flag & ANY_RISK:
            reading.severity = max(reading.severity, AT_RISK)


# A reading and its sensor.


@compiled
def would_end_a_fault(hold: Hold, conditions: Rows[Condition], reading: Reading) -> bool:
    """One that is active, or whose delay is running."""
    for row in range(hold.first_condition, hold.end_condition):
        condition = conditions[row]
        is_under_way = condition.flag & ANY_FAULT and (condition.is_active or condition.is_waiting)
        if is_under_way and not condition.limit & reading.limits:
            return True
    return False


@compiled
def take(
    present: Present, hold: Hold, conditions: Rows[Condition], reading: Reading, findings: Rows[Finding]
) -> None:
    """Carry out the verdict that the clock's rules gave."""
    if reading.verdict == IGNORE:
        return
    reading.time = max(reading.time, present.watermark, hold.changed + SPACING)
    # The bare readings in a backlog show that the sensor spoke meanwhile, although not when.
    was_silent = not (present.in_backlog and reading.origin == _ARRIVED)
    run_timers(present, reading.sensor, hold, conditions, reading.time, was_silent, findings)
    if takes_effect(reading):
        _count_time(present, hold, conditions, reading, findings)
    if reading.verdict == TAKE_BACK and hold.limits:
        reading.verdict = IGNORE  # rule 8: the worse state stands
    elif takes_effect(reading):
        _hold_reading(present, hold, conditions, reading, findings)
    elif reading.verdict == ANNOUNCE:
        _announce(present, hold, conditions, reading, findings)
    elif hold.flags & (KNOWN | OUT_OF_RANGE):
        _change_trust(present, hold, conditions, reading, findings)


@compiled
def takes_effect(reading: Reading) -> bool:
    return reading.verdict == APPLY or reading.verdict == TAKE_BACK


@compiled
def _announce(
    present: Present, hold: Hold, conditions: Rows[Condition], reading: Reading, findings: Rows[Finding]
) -> None:
    """For an instant it shows the reading's limits, and then its own again."""
    flags = 0
    for row in range(hold.first_condition, hold.end_condition):
        if conditions[row].limit & reading.limits:
            flags |= conditions[row].flag
    if flags & ANY_FAULT:
        _add_finding(
            present, reading.sensor, reading.time, flags | KNOWN, reading.value, reading.limits, findings
        )
        hold.changed = reading.time + 1
        hold.expires = max(hold.expires, hold.changed + 1)
        _add_finding(present, reading.sensor, hold.changed, hold.flags, hold.value, hold.limits, findings)


@compiled
def _change_trust(
    present: Present, hold: Hold, conditions: Rows[Condition], reading: Reading, findings: Rows[Finding]
) -> None:
    flags = hold.flags
    if reading.verdict == FORGET:
        flags &= OF_CONDITIONS
        hold.value = nan
        hold.expires = reading.expires
    elif reading.verdict == DOUBT:
        flags |= MAY_HAVE_MISSED
    elif reading.verdict == TRUST:
        flags &= ~MAY_HAVE_MISSED
    elif reading.verdict == DOUBT_THE_CLOCK:
        flags |= MAY_HAVE_STEPPED
        hold.expires = min(hold.expires, reading.expires)
    elif reading.verdict == TRUST_THE_CLOCK and flags & MAY_HAVE_STEPPED:
        flags &= ~MAY_HAVE_STEPPED
        hold.expires = max(hold.expires, reading.expires)
    hold.expires = max(hold.expires, reading.time + 1)
    _report(present, reading.sensor, hold, conditions, reading.time, flags, hold.value, findings)


@compiled
def _count_time(
    present: Present, hold: Hold, conditions: Rows[Condition], reading: Reading, findings: Rows[Finding]
) -> None:
    """Rule 3: by the sensor's own clock, a wait may have run out before this reading was measured."""
    has_run_out = False
    for row in range(hold.first_condition, hold.end_condition):
        condition = conditions[row]
        if condition.is_waiting:
            condition.waited += reading.elapsed
            if reading.verdict == TAKE_BACK and not condition.is_active:
                condition.waited = max(condition.waited, reading.lasted)
            if hold.flags & KNOWN and condition.waited > _wait_of(condition):
                _flip(condition)
                has_run_out = True
    if has_run_out:
        _report(present, reading.sensor, hold, conditions, reading.time, hold.flags, hold.value, findings)
        reading.time += SPACING


@compiled
def _hold_reading(
    present: Present, hold: Hold, conditions: Rows[Condition], reading: Reading, findings: Rows[Finding]
) -> None:
    """Rule 2: it holds until the next one, or until it goes stale. A bad one pauses the conditions."""
    if _is_frozen(hold, reading):
        reading.quality = BAD
        reading.value = nan
    hold.seen = reading.time
    hold.changed = reading.time
    hold.expires = max(min(reading.expires, NEVER), reading.time + 1)
    hold.value = reading.value if reading.quality == GOOD else nan
    if reading.quality == GOOD:
        flags = KNOWN
        for row in range(hold.first_condition, hold.end_condition):
            apply_reading(present, conditions[row], reading)
    else:
        flags = OUT_OF_RANGE if reading.quality == BEYOND_RANGE else LOST
    if reading.is_history:
        flags |= hold.flags & MAY_HAVE_MISSED
    _report(present, reading.sensor, hold, conditions, reading.time, flags, reading.value, findings)


@compiled
def _is_frozen(hold: Hold, reading: Reading) -> bool:
    """A value that shows a fault is believed however still it is: a stopped fan reads 0 for hours."""
    if hold.frozen_after == NEVER:
        return False
    hold.steady_for += reading.elapsed
    if reading.quality == GOOD and reading.value != hold.steady_value:
        hold.steady_value = reading.value
        hold.steady_for = 0
    return reading.quality == GOOD and hold.steady_for >= hold.frozen_after and reading.severity <= AT_RISK


@compiled
def apply_reading(present: Present, condition: Condition, reading: Reading) -> None:
    """Rule 3: active once met for `delay` without a break, and ended once unmet for `clear_after`."""
    if is_met(condition, reading.value, condition.is_active) == condition.is_active:
        _stop_waiting(condition)
        return
    if not condition.is_waiting:
        condition.is_waiting = True
        condition.waited = 0
        if not condition.is_active:  # rule 8: a delay runs out by arrival time too
            condition.due_listened = present.listened + condition.delay + present.lateness + SECOND
    if not condition.is_active:
        condition.waited = max(condition.waited, reading.lasted)
    left = _wait_of(condition) - condition.waited
    if left <= 0:
        _flip(condition)
    elif reading.time - reading.taken > _REST_OF_BACKLOG:
        condition.due = max(reading.taken + left, reading.time + _REST_OF_BACKLOG)
    else:
        condition.due = max(reading.taken + left, reading.time + 1)


@compiled
def _wait_of(condition: Condition) -> int:
    return condition.clear_after if condition.is_active else condition.delay


@compiled
def _flip(condition: Condition) -> None:
    condition.is_active = not condition.is_active
    _stop_waiting(condition)


@compiled
def _stop_waiting(condition: Condition) -> None:
    condition.is_waiting = False
    condition.due = NEVER
    condition.due_listened = NEVER


# Time without a reading.


@compiled
def next_timer(hold: Hold, conditions: Rows[Condition]) -> tuple[int, int]:
    """When something next happens to a sensor that stays silent: by the clock, and by listening time."""
    due = hold.expires
    due_listened = NEVER
    if hold.flags & KNOWN:
        for row in range(hold.first_condition, hold.end_condition):
            due = min(due, conditions[row].due)
            due_listened = min(due_listened, conditions[row].due_listened)
    return due, due_listened


@compiled
def run_timers(
    present: Present,
    sensor: int,
    hold: Hold,
    conditions: Rows[Condition],
    before: int,
    was_silent: bool,
    findings: Rows[Finding],
) -> None:
    """Rules 2 and 3: a reading goes stale, and a wait runs out, at its own instant."""
    time, _ = next_timer(hold, conditions)
    while time < before:
        flags = hold.flags
        if time == hold.expires:
            flags = LOST if was_silent else flags & LOST
            hold.value = nan
            hold.expires = NEVER
        else:
            flip_due(hold, conditions, time, -1)
        _report(present, sensor, hold, conditions, time, flags, hold.value, findings)
        time, _ = next_timer(hold, conditions)


@compiled
def run_timers_by_arrival(
    present: Present, sensor: int, hold: Hold, conditions: Rows[Condition], findings: Rows[Finding]
) -> None:
    """Rule 8: whatever the stamps say, a hazard that has been heard for its whole delay is active."""
    time = max(present.watermark, hold.changed + 1)
    due, due_listened = next_timer(hold, conditions)
    if due_listened <= present.listened and time <= due and time < hold.expires:
        flip_due(hold, conditions, time, present.listened)
        _report(present, sensor, hold, conditions, time, hold.flags, hold.value, findings)


@compiled
def flip_due(hold: Hold, conditions: Rows[Condition], time: int, listened: int) -> None:
    for row in range(hold.first_condition, hold.end_condition):
        if conditions[row].due <= time or conditions[row].due_listened <= listened:
            _flip(conditions[row])


# The result.


@compiled
def add_up(hold: Hold, conditions: Rows[Condition], flags: int) -> None:
    """Rule 14: the sensor has the flags of all its active conditions, and the worst of them is its state."""
    hold.flags = flags & (KNOWN | OUT_OF_RANGE | LOST | IN_DOUBT)
    hold.limits = 0
    for row in range(hold.first_condition, hold.end_condition):
        if conditions[row].is_active:
            hold.flags |= conditions[row].flag
            hold.limits |= conditions[row].limit


@compiled
def _report(
    present: Present,
    sensor: int,
    hold: Hold,
    conditions: Rows[Condition],
    time: int,
    flags: int,
    value: float,
    findings: Rows[Finding],
) -> None:
    old_flags = hold.flags
    old_limits = hold.limits
    add_up(hold, conditions, flags)
    if hold.flags != old_flags or hold.limits != old_limits:
        hold.changed = time
        _add_finding(present, sensor, time, hold.flags, value, hold.limits, findings)


@compiled
def _add_finding(
    present: Present, sensor: int, time: int, flags: int, value: float, limits: int, findings: Rows[Finding]
) -> None:
    finding = findings[present.found]
    present.found += 1
    finding.asset = sensor
    finding.time = time
    finding.flags = flags
    finding.value = value
    finding.limits = limits
