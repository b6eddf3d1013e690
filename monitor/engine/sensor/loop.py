"""The only way into the core: each reading in turn, and then the timers that are due.

Both loops stop when `findings` is nearly full, and return how far they came. The caller goes on from there.
"""

from monitor.compiling.loops import compiled, compiled_loop
from monitor.compiling.records import Rows
from monitor.engine.sensor.clock import admit, move_clock
from monitor.engine.sensor.conditions import (
    add_up,
    apply_reading,
    flip_due,
    next_timer,
    run_timers,
    run_timers_by_arrival,
    take,
    takes_effect,
    weigh,
)
from monitor.engine.sensor.flags import KNOWN
from monitor.engine.sensor.state import (
    BAD,
    IGNORE,
    TAKE_BACK,
    UNSET,
    Clock,
    Condition,
    Finding,
    Hold,
    Present,
    Reading,
    Span,
)
from rules.times import NEVER

MORE_FINDINGS = 4  # than a sensor has conditions, is the most that one reading can give


@compiled_loop
def take_readings(
    presents: Rows[Present],
    clocks: Rows[Clock],
    rings: Rows[Rows[int]],
    spans: Rows[Rows[Span]],
    holds: Rows[Hold],
    conditions: Rows[Condition],
    timers: Rows[Rows[int]],
    findings: Rows[Finding],
    readings: Rows[Reading],
    start: int,
) -> int:
    present = presents[0]
    for row in range(start, len(readings)):
        reading = readings[row]
        sensor = reading.sensor
        clock = clocks[sensor]
        hold = holds[sensor]
        if _is_full(present, hold, findings):
            return row
        weigh(hold, conditions, reading)
        move_clock(present, clock, reading)
        admit(present, clock, rings[sensor], spans[sensor], hold, conditions, reading)
        if present.clock == UNSET:  # nothing can happen before the clock starts
            reading.verdict = IGNORE
        take(present, hold, conditions, reading, findings)
        if reading.verdict == TAKE_BACK:
            clock.holds_history = False
            weigh(hold, conditions, reading)
        if takes_effect(reading) and reading.quality != BAD:
            clock.severity = reading.severity
        timers[0][sensor], timers[1][sensor] = next_timer(hold, conditions)
    return len(readings)


@compiled_loop
def pass_time(
    presents: Rows[Present],
    holds: Rows[Hold],
    conditions: Rows[Condition],
    timers: Rows[Rows[int]],
    findings: Rows[Finding],
    start: int,
) -> int:
    """`timers` has two rows, with what `next_timer` gave for each sensor. They are quicker to search."""
    present = presents[0]
    for sensor in range(start, len(holds)):
        if timers[0][sensor] < present.watermark or timers[1][sensor] <= present.listened:
            hold = holds[sensor]
            if _is_full(present, hold, findings):
                return sensor
            run_timers(present, sensor, hold, conditions, present.watermark, True, findings)
            run_timers_by_arrival(present, sensor, hold, conditions, findings)
            timers[0][sensor], timers[1][sensor] = next_timer(hold, conditions)
    return len(holds)


@compiled_loop
def judge_again(
    presents: Rows[Present],
    clocks: Rows[Clock],
    holds: Rows[Hold],
    conditions: Rows[Condition],
    timers: Rows[Rows[int]],
    held: Rows[Reading],
) -> int:
    """After loading, some conditions may be new. Their delays count from the reading that is held."""
    present = presents[0]
    for sensor in range(len(holds)):
        hold = holds[sensor]
        reading = held[sensor]
        if hold.flags & KNOWN:
            for row in range(hold.first_condition, hold.end_condition):
                if conditions[row].due == NEVER:
                    apply_reading(present, conditions[row], reading)
            flip_due(hold, conditions, present.watermark - 1, -1)
            weigh(hold, conditions, reading)
            clocks[sensor].severity = reading.severity
        add_up(hold, conditions, hold.flags)
        timers[0][sensor], timers[1][sensor] = next_timer(hold, conditions)
    return len(holds)


@compiled
def _is_full(present: Present, hold: Hold, findings: Rows[Finding]) -> bool:
    return present.found + hold.end_condition - hold.first_condition + MORE_FINDINGS > len(findings)
