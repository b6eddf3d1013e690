"""Rules 1, 7 and 8: whether a reading counts, at what instant, and how it moves the clock.

`admit` gives each reading its verdict and its times. It changes nothing that the sensor holds.
"""

from math import isnan

from monitor.compiling.loops import compiled
from monitor.compiling.records import Rows
from monitor.engine.sensor.conditions import limits_met, would_end_a_fault
from monitor.engine.sensor.flags import MAY_HAVE_MISSED
from monitor.engine.sensor.recent import extend_span, is_remembered, limits_on_record, put_on_record, remember
from monitor.engine.sensor.state import (
    ANNOUNCE,
    APPLY,
    AT_RISK,
    BAD,
    DOUBT,
    DOUBT_THE_CLOCK,
    FORGET,
    GOOD,
    HARMLESS,
    NO_WALL,
    TAKE_BACK,
    TRUST,
    TRUST_THE_CLOCK,
    UNSET,
    Clock,
    Condition,
    Hold,
    Present,
    Reading,
    Span,
)
from rules.readings import Origin
from rules.times import DAY, MINUTE, NEVER, SECOND

STAMPED, ARRIVED, RETAINED, SEED, PRESENT, MISSED = (int(origin) for origin in Origin)

SKEW = SECOND  # clocks that differ by this much are in ordinary disagreement

_PAUSE = 2 * SECOND  # a backlog has no silence as long as this in it
_BURST = SECOND // 5  # readings that arrive closer than this say nothing of a clock's pace
_PACED_READINGS = 3  # so many, over so long, show that a clock has stepped back
_PACED_FOR = 5 * SECOND
_SAME_BACKLOG = MINUTE  # history that arrives within this of the last continues it
_OLD_NEWS_HOLDS = 10 * SECOND  # for a normal reading that was stale before it arrived
_TIME_TO_BE_HEARD = 30 * SECOND  # in doubt, before a sensor that reports on change is lost
_LONGEST_DOUBT = 5 * MINUTE  # of its clock, before any other sensor is


@compiled
def move_clock(present: Present, clock: Clock, reading: Reading) -> None:
    """Rule 7: the clock follows the newest event time, and never passes the wall clock."""
    is_stamped = reading.origin == STAMPED or reading.origin == RETAINED
    # A stamp from a fast clock is no longer in the future when a backlog is read, but is just as wrong.
    was_ahead = present.in_backlog and clock.future_stamp != UNSET
    reading.is_future = is_stamped and (reading.stamp > present.wall + SKEW or was_ahead)
    # In a backlog, an arrival time would pass over the stamped readings that are still queued behind it.
    is_timely = reading.origin == STAMPED or (reading.origin == ARRIVED and not present.in_backlog)
    event = min(reading.stamp, present.wall) if is_timely and not reading.is_future else UNSET

    if present.clock == UNSET:
        if not _can_start_the_clock(present, clock, reading):
            return
        if event == UNSET:
            event = reading.stamp if present.wall == NO_WALL else present.wall
        present.started = event
    if event >= present.watermark:
        present.newest = max(present.newest, event)
    present.clock = max(present.clock, event)
    present.watermark = max(present.watermark, present.clock - present.lateness)


@compiled
def _can_start_the_clock(present: Present, clock: Clock, reading: Reading) -> bool:
    """It must be fresh, or show a hazard."""
    is_only_bad_news = reading.origin >= PRESENT and isnan(reading.value)
    return reading.severity >= AT_RISK or not (is_only_bad_news or _has_expired(present, clock, reading))


@compiled
def _has_expired(present: Present, clock: Clock, reading: Reading) -> bool:
    return reading.origin == RETAINED and reading.stamp + clock.stale_after <= present.wall


@compiled
def admit(
    present: Present,
    clock: Clock,
    ring: Rows[int],
    spans: Rows[Span],
    hold: Hold,
    conditions: Rows[Condition],
    reading: Reading,
) -> None:
    if reading.origin == MISSED:
        _take_missed(present, clock, reading)
    elif reading.origin == ARRIVED or reading.origin == PRESENT:
        _take_unstamped(present, clock, reading)
    elif reading.origin == SEED:
        _take_seed(present, clock, hold, conditions, reading)
    elif _is_duplicate(clock, ring, reading):
        present.duplicate += 1
        if reading.origin == RETAINED and reading.fingerprint == clock.fingerprint:
            reading.verdict = TRUST  # the broker's last word is the same as ours
    else:
        remember(clock, ring, reading.fingerprint)
        clock.highest_stamp = max(clock.highest_stamp, reading.stamp)
        _take_stamped(present, clock, spans, hold, conditions, reading)
    if reading.origin == RETAINED or reading.origin == SEED:
        clock.retained = reading.fingerprint


@compiled
def _is_duplicate(clock: Clock, ring: Rows[int], reading: Reading) -> bool:
    """Rule 1. Under a stamp that stands still, a value that comes back is a new reading."""
    if reading.stamp == clock.stamp:
        return reading.fingerprint == clock.fingerprint
    if reading.origin == RETAINED and reading.fingerprint == clock.retained:
        return True
    if reading.stamp == clock.older_stamp and clock.paced > 0:
        return reading.fingerprint == clock.older_fingerprint
    return reading.stamp <= clock.highest_stamp and is_remembered(clock, ring, reading.fingerprint)


@compiled
def _take_stamped(
    present: Present,
    clock: Clock,
    spans: Rows[Span],
    hold: Hold,
    conditions: Rows[Condition],
    reading: Reading,
) -> None:
    is_history = _is_older(clock, reading) or _has_expired(present, clock, reading)
    if is_history and reading.origin == STAMPED and _has_stepped_back(present, clock, reading):
        is_history = False
        clock.has_stepped_back = True
        clock.reached = UNSET
        clock.counted_stamp = UNSET
        clock.lag = UNSET

    is_late = is_history or reading.stamp < present.watermark
    if reading.is_future:
        present.future += 1
    elif is_late:
        present.late += 1
    else:
        _count_by_quality(present, reading)

    if is_history:
        _take_history(present, clock, spans, hold, conditions, reading)
    elif reading.is_future:
        _take_future(present, clock, hold, reading)
    else:
        _take_in_order(present, clock, spans, hold, reading)


@compiled
def _is_older(clock: Clock, reading: Reading) -> bool:
    """Stamps from a fast clock say nothing of the time, but they still show their own order."""
    if reading.stamp == clock.stamp:
        return False
    if reading.is_future:
        return clock.future_stamp - DAY < reading.stamp < clock.future_stamp
    return reading.stamp < clock.reached


@compiled
def _has_stepped_back(present: Present, clock: Clock, reading: Reading) -> bool:
    """Rule 8: older readings keep coming, and their stamps keep the pace of their arrival or stand still."""
    if clock.paced > 0 and present.listened - clock.paced_until < _BURST:
        return False
    waited = present.listened - clock.paced_from
    advanced = reading.stamp - clock.paced_stamp
    keeps_pace = advanced == 0 or abs(advanced - waited) <= SKEW + waited // 4
    if clock.paced == 0 or not keeps_pace:
        clock.paced = 0
        clock.paced_stamp = reading.stamp
        clock.paced_from = present.listened
    clock.paced += 1
    clock.paced_until = present.listened
    return clock.paced >= _PACED_READINGS and present.listened - clock.paced_from >= _PACED_FOR


@compiled
def _take_history(
    present: Present,
    clock: Clock,
    spans: Rows[Span],
    hold: Hold,
    conditions: Rows[Condition],
    reading: Reading,
) -> None:
    """Rule 8: old news is never good news. A hazard in it that is not on record takes effect now."""
    reading.is_history = True
    continues = _continues_backlog(present, clock, reading)
    if not continues:
        clock.older_until = clock.reached if clock.reached > reading.stamp else NEVER
    if not (continues and clock.older_limits):
        clock.older_since = reading.stamp
        clock.older_span = UNSET
    lasted = reading.stamp - clock.older_since
    if reading.limits & ~clock.older_limits:
        clock.older_since = reading.stamp
    clock.older_stamp = reading.stamp
    clock.older_fingerprint = reading.fingerprint
    clock.older_heard = present.listened
    clock.older_limits = reading.limits

    span = extend_span(clock, spans, clock.older_span, reading.stamp)
    is_news = reading.limits & ~limits_on_record(spans, reading.stamp) != 0
    reading.lasted = reading.stamp - clock.older_since
    outlasted = limits_met(hold, conditions, reading, reading.lasted)
    clock.older_span = put_on_record(clock, spans, span, reading.stamp, outlasted)

    is_another = is_news and _is_another_hazard(clock, hold, reading)
    if is_another and _is_older(clock, reading) and would_end_a_fault(hold, conditions, reading):
        _announce(present, reading, outlasted)
    elif is_another:
        _apply_now(present, clock, reading)
        clock.holds_history = True
    elif reading.origin == RETAINED:
        return
    elif reading.severity > clock.severity:
        _doubt_the_clock(present, clock, reading)
    elif reading.severity == HARMLESS and clock.holds_history and continues:
        _take_back_history(present, clock, reading, lasted)
    else:
        reading.verdict = TRUST_THE_CLOCK
        reading.expires = (
            min(present.clock + clock.stale_after, NEVER) if clock.holds_history else clock.expires
        )


@compiled
def _continues_backlog(present: Present, clock: Clock, reading: Reading) -> bool:
    is_next = clock.older_stamp <= reading.stamp <= clock.older_until
    return is_next and present.listened - clock.older_heard <= _SAME_BACKLOG


@compiled
def _is_another_hazard(clock: Clock, hold: Hold, reading: Reading) -> bool:
    """It meets a limit that is not active, and is no better than what the sensor last showed."""
    return reading.limits & ~hold.limits != 0 and reading.severity >= clock.severity


@compiled
def _announce(present: Present, reading: Reading, limits: int) -> None:
    """Its hazard must be told, but it may not end the fault at another limit that a newer reading shows."""
    reading.verdict = ANNOUNCE
    reading.time = _now(present)
    reading.limits = limits


@compiled
def _doubt_the_clock(present: Present, clock: Clock, reading: Reading) -> None:
    """It is on record already, or it is bad. But if the clock has stepped back, it is the present."""
    patience = _TIME_TO_BE_HEARD if clock.stale_after == NEVER else _LONGEST_DOUBT
    reading.verdict = DOUBT_THE_CLOCK
    reading.expires = present.clock + patience


@compiled
def _take_back_history(present: Present, clock: Clock, reading: Reading, lasted: int) -> None:
    """History shows that its own hazard ended. If no delay had run out, the newest reading holds again."""
    reading.verdict = TAKE_BACK
    reading.value = clock.value
    reading.quality = clock.quality
    reading.time = _now(present)
    reading.taken = reading.time
    reading.lasted = lasted
    reading.expires = clock.expires


@compiled
def _take_future(present: Present, clock: Clock, hold: Hold, reading: Reading) -> None:
    """Rule 8: its stamp says nothing, so it takes its arrival time."""
    if reading.origin == RETAINED and not _may_seed(clock) and not _is_another_hazard(clock, hold, reading):
        return
    clock.future_stamp = reading.stamp
    clock.counted_stamp = UNSET
    clock.newest_span = UNSET
    _apply_now(present, clock, reading)
    _note_newest(clock, reading, reading.stamp, reading.time)


@compiled
def _take_in_order(present: Present, clock: Clock, spans: Rows[Span], hold: Hold, reading: Reading) -> None:
    """Rule 1: it counts at its own stamp. If that is in a closed step, it counts now."""
    reached = min(reading.stamp, present.wall)
    if reading.stamp >= present.watermark:
        _apply_at_its_stamp(clock, reading)
    elif reading.stamp == clock.stamp and reading.origin == STAMPED:  # rule 8: the stamp stands still
        _apply_now(present, clock, reading)
        reached = max(reached, clock.reached)
    else:
        _apply_late(present, clock, hold, reading)
    clock.future_stamp = UNSET
    if reading.stamp > clock.older_stamp:
        clock.older_until = min(clock.older_until, reading.stamp)
    span = extend_span(clock, spans, clock.newest_span, reading.stamp)
    clock.newest_span = put_on_record(clock, spans, span, reading.stamp, reading.limits)
    _note_newest(clock, reading, reading.stamp, reached)


@compiled
def _apply_at_its_stamp(clock: Clock, reading: Reading) -> None:
    clock.lag = 0
    clock.slow_by = 0
    clock.has_stepped_back = False
    reading.time = reading.stamp
    reading.taken = reading.stamp
    reading.expires = reading.stamp + clock.stale_after
    _apply_by_stamp(clock, reading)


@compiled
def _apply_late(present: Present, clock: Clock, hold: Hold, reading: Reading) -> None:
    reading.time = _now(present)
    reading.taken = reading.stamp
    reading.expires = reading.stamp + clock.stale_after
    if reading.origin == STAMPED:
        # A lag that outlasts a pause is a slow clock. One that has just appeared may be a backlog.
        lag = reading.time - reading.stamp
        if clock.lag == UNSET:
            clock.slow_by = lag
        elif reading.time - hold.seen > _PAUSE:
            clock.slow_by = clock.lag
        clock.slow_by = min(clock.slow_by, lag)
        clock.lag = lag
        reading.taken += clock.slow_by
        holds_for = (
            min(_OLD_NEWS_HOLDS, clock.stale_after) if reading.severity == HARMLESS else clock.stale_after
        )
        reading.expires = max(reading.taken + clock.stale_after, reading.time + holds_for)
    _apply_by_stamp(clock, reading)


@compiled
def _apply_by_stamp(clock: Clock, reading: Reading) -> None:
    """Delays are measured on the stamps, so readings that come late keep their durations."""
    reading.verdict = APPLY
    if clock.counted_stamp == UNSET:
        reading.elapsed = max(reading.time - clock.counted_time, 0)
    else:
        reading.elapsed = max(reading.stamp - clock.counted_stamp, 0)
    clock.counted_stamp = reading.stamp
    clock.counted_time = reading.time


@compiled
def _take_unstamped(present: Present, clock: Clock, reading: Reading) -> None:
    """Rule 1: it counts when it arrives."""
    _count_by_quality(present, reading)
    time = _now(present)
    reached = clock.reached
    # In a backlog, the time at which a message is read says nothing of its place among stamped ones.
    if reading.origin == ARRIVED and not (present.in_backlog and clock.highest_stamp != UNSET):
        time = max(time, reading.stamp)
        reached = max(reached, min(reading.stamp, present.wall))
    _apply_at(clock, reading, time)
    stamp = UNSET if reading.origin == ARRIVED else clock.stamp
    _note_newest(clock, reading, stamp, reached)
    if reading.severity >= AT_RISK and clock.stale_after != NEVER:
        clock.last_hazard = reading.fingerprint


@compiled
def _take_seed(
    present: Present, clock: Clock, hold: Hold, conditions: Rows[Condition], reading: Reading
) -> None:
    """Rule 9: a retained value of unknown age counts if the sensor has no state, or if it is a new hazard."""
    is_hazard = _is_another_hazard(clock, hold, reading)
    is_news = is_hazard and reading.fingerprint != clock.retained and reading.fingerprint != clock.last_hazard
    may_be_newest = _may_seed(clock) or hold.flags & MAY_HAVE_MISSED
    if is_news and not may_be_newest and would_end_a_fault(hold, conditions, reading):
        present.late += 1
        _announce(present, reading, limits_met(hold, conditions, reading, 0))
    elif is_news or _may_seed(clock):
        _count_by_quality(present, reading)
        _apply_now(present, clock, reading)
        _note_newest(clock, reading, UNSET, clock.reached)
    else:
        present.duplicate += 1
        if is_hazard and reading.value != hold.value:
            _doubt_the_clock(present, clock, reading)


@compiled
def _may_seed(clock: Clock) -> bool:
    return clock.is_unheard and clock.stale_after == NEVER


@compiled
def _take_missed(present: Present, clock: Clock, reading: Reading) -> None:
    """Rules 9 and 10: until it is heard, a sensor that reports on change is unknown. Others are in doubt."""
    if clock.stale_after != NEVER:
        reading.verdict = DOUBT
        return
    clock.is_unheard = True
    clock.fingerprint = 0
    clock.retained = 0
    clock.quality = BAD
    reading.verdict = FORGET
    reading.time = _now(present)
    reading.expires = reading.time + _TIME_TO_BE_HEARD


@compiled
def _apply_now(present: Present, clock: Clock, reading: Reading) -> None:
    _apply_at(clock, reading, _now(present))


@compiled
def _apply_at(clock: Clock, reading: Reading, time: int) -> None:
    """For a reading whose own time is not known."""
    reading.verdict = APPLY
    reading.time = time
    reading.taken = time
    reading.expires = time + clock.stale_after
    if reading.quality == GOOD or reading.origin != PRESENT:  # late readings may follow a gateway's death
        reading.elapsed = max(time - clock.counted_time, 0)
        clock.counted_time += reading.elapsed
        if clock.counted_stamp != UNSET:
            clock.counted_stamp += reading.elapsed


@compiled
def _note_newest(clock: Clock, reading: Reading, stamp: int, reached: int) -> None:
    clock.stamp = stamp
    clock.fingerprint = reading.fingerprint
    clock.reached = reached
    clock.value = reading.value
    clock.quality = reading.quality
    clock.expires = reading.expires
    clock.is_unheard = False
    clock.holds_history = False
    clock.paced = 0


@compiled
def _count_by_quality(present: Present, reading: Reading) -> None:
    if reading.quality == GOOD:
        present.accepted += 1
    else:
        present.bad += 1


@compiled
def _now(present: Present) -> int:
    return max(present.clock, present.watermark)
