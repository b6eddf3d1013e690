"""All that the core remembers. The names of the fields are part of the store's format.

There are three kinds of time. A *stamp* is by a sensor's own clock. *Listening time* runs only while the
monitor hears its broker and has no backlog. Every other time is by the engine's clock.
"""

from math import nan

from monitor.compiling.records import Record
from rules.times import NEVER, SECOND

UNSET = -1
NO_WALL = NEVER - 2 * SECOND  # a log has no wall clock, so none of its stamps is in the future

GOOD, BAD, BEYOND_RANGE = range(3)
"""A reading's quality. The last is beyond `valid`, on the side of a fault limit."""

HARMLESS, UNREADABLE, AT_RISK, FAULT_IF_IT_LASTS, AT_FAULT, OFF_THE_SCALE = range(6)
"""How bad a reading looks by itself."""

IGNORE, APPLY, TAKE_BACK, ANNOUNCE, FORGET, DOUBT, DOUBT_THE_CLOCK, TRUST, TRUST_THE_CLOCK = range(9)
"""What the clock's rules make of a reading.

APPLY: the sensor holds it. TAKE_BACK: the sensor holds its newest reading again, in the place of history.
ANNOUNCE: its limits raise their alarm, and the sensor stays as it is. FORGET: the sensor is unknown. DOUBT
and TRUST set and clear the flag MAY_HAVE_MISSED, and the two for the clock do that for MAY_HAVE_STEPPED.
"""


class Present(Record):
    """One row, for the whole site."""

    FROM_SITE = ("lateness", "wall", "in_backlog", "found")

    started: int = UNSET  # the clock's first time
    clock: int = UNSET  # it never goes back
    newest: int = UNSET  # the newest event time that was not late
    watermark: int = UNSET  # nothing can happen before this any more
    listened: int = 0
    # Each reading has exactly one of these outcomes.
    accepted: int = 0
    bad: int = 0
    duplicate: int = 0
    late: int = 0
    future: int = 0

    lateness: int = 0
    wall: int = NO_WALL
    in_backlog: bool = False  # what the broker kept is being read, so arrival times mean little
    found: int = 0  # findings that Python has yet to collect


class Reading(Record):
    sensor: int = 0
    stamp: int = 0  # its arrival time, if it has none
    origin: int = 0
    fingerprint: int = 0
    value: float = nan  # in the sensor's unit; NaN if it is bad
    quality: int = GOOD
    # By the sensor's conditions:
    severity: int = HARMLESS
    limits: int = 0  # a bit for each that it meets
    # By the clock's rules:
    is_future: bool = False
    is_history: bool = False
    verdict: int = IGNORE
    time: int = 0  # when it takes effect
    taken: int = 0  # when it is thought to have been measured
    elapsed: int = 0  # since the sensor's last reading was measured
    lasted: int = 0  # of history: how long the hazard that it continues or ends has gone on
    expires: int = 0


class Clock(Record):
    """What is known of one sensor's clock."""

    FROM_SITE = ("stale_after",)

    stale_after: int = NEVER

    # Its newest reading:
    stamp: int = UNSET
    fingerprint: int = 0
    reached: int = UNSET  # its stamp, but never past the wall clock. What lies before this is history
    value: float = nan
    quality: int = BAD
    expires: int = NEVER

    severity: int = HARMLESS  # of the last reading that took effect and was not bad
    is_unheard: bool = True  # since the start, or since readings may have been missed
    retained: int = 0  # the fingerprint of its last retained message
    last_hazard: int = 0  # and of its last hazard that had no stamp, which the broker may have retained
    highest_stamp: int = UNSET
    future_stamp: int = UNSET  # while its clock runs ahead: the last stamp
    counted_stamp: int = UNSET  # delays have been counted up to this stamp, and up to this time
    counted_time: int = UNSET
    lag: int = UNSET  # how late its last stamp was
    slow_by: int = 0  # the part of that lag which is thought to be a slow clock, and not a slow link
    has_stepped_back: bool = False

    # Its last reading that was history:
    older_stamp: int = UNSET
    older_fingerprint: int = 0
    older_heard: int = 0  # in listening time
    older_until: int = UNSET  # the stamp of a reading in order that follows it, and so ends that backlog
    older_limits: int = 0
    older_since: int = 0  # the stamp from which history has met those limits
    holds_history: bool = False  # one has taken effect since the newest reading

    # The history that has come at a clock's pace, with no newer reading between:
    paced: int = 0  # how many
    paced_stamp: int = 0  # of the first
    paced_from: int = 0  # when the first and the last were heard, in listening time
    paced_until: int = 0

    # For `recent.py`:
    fingerprints: int = 0  # how many were ever remembered
    spans: int = 0
    newest_span: int = UNSET  # the number of the span that its next reading may continue
    older_span: int = UNSET


class Span(Record):
    """The stamps between which a sensor is on record as meeting some limits."""

    first: int = 0
    last: int = 0
    limits: int = 0


class Hold(Record):
    """What one sensor holds."""

    FROM_SITE = ("first_condition", "end_condition", "frozen_after", "limits")

    first_condition: int = 0
    end_condition: int = 0
    frozen_after: int = NEVER
    limits: int = 0  # a bit for each that is active

    flags: int = 0
    value: float = nan  # NaN while it is unknown
    seen: int = UNSET  # when its last reading took effect
    changed: int = UNSET  # when anything last happened to it
    expires: int = NEVER
    steady_value: float = nan
    steady_for: int = 0


class Condition(Record):
    """A test of one sensor's value. `layout.py` saves and loads these."""

    low: float = 0.0  # it is met from `low` to `high`
    high: float = 0.0
    eased_low: float = 0.0  # and, while it is active, from here to here
    eased_high: float = 0.0
    is_negated: bool = False
    delay: int = 0
    clear_after: int = 0
    flag: int = 0  # which it sets while it is active
    limit: int = 0  # its bit among the sensor's limits; 0 if it belongs to no level

    is_active: bool = False
    is_waiting: bool = False  # for its delay, or for `clear_after`, to run out
    waited: int = 0  # by the sensor's clock
    due: int = NEVER
    due_listened: int = NEVER


class Finding(Record):
    """A row of `SensorFlags`."""

    asset: int = 0
    time: int = 0
    flags: int = 0
    value: float = nan
    limits: int = 0
