"""What a sensor has sent before, so that what is sent again raises nothing twice.

A ring of fingerprints knows its latest readings exactly. A ring of spans reaches much further back, and knows
only between which stamps it showed a hazard.
"""

import numpy as np

from monitor.compiling.loops import compiled
from monitor.compiling.records import Rows
from monitor.engine.arrays import Ints
from monitor.engine.sensor.state import UNSET, Clock, Span
from rules.readings import Origin, Readings

SPANS = 16  # for each sensor

_MOST_IN_ALL = 2**19  # fingerprints
_LEAST_EACH = 16
_MOST_EACH = 2**16
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # odd, so that no two values give the same product


def ring_length(sensors: int) -> int:
    return min(max(_MOST_IN_ALL // sensors, _LEAST_EACH), _MOST_EACH)


def fingerprints_of(readings: Readings) -> Ints:
    """One number for each reading's value as it was sent, and for its stamp if it has one."""
    value = readings.value + 0.0  # which makes -0.0 the same as 0.0
    value[np.isnan(value)] = np.nan  # one NaN for all
    bits = value.view(np.uint64)
    is_stamped = (readings.origin == int(Origin.STAMPED)) | (readings.origin == int(Origin.RETAINED))
    mixed: Ints = ((bits ^ (bits >> np.uint64(32)) ^ _MIXER) * _MIXER).view(np.int64)
    mixed += readings.time * is_stamped
    return mixed


@compiled
def remember(clock: Clock, ring: Rows[int], fingerprint: int) -> None:
    ring[clock.fingerprints % len(ring)] = fingerprint
    clock.fingerprints += 1


@compiled
def is_remembered(clock: Clock, ring: Rows[int], fingerprint: int) -> bool:
    for place in range(min(clock.fingerprints, len(ring))):  # noqa: SIM110 (numba has no generators)
        if ring[place] == fingerprint:
            return True
    return False


@compiled
def limits_on_record(spans: Rows[Span], stamp: int) -> int:
    limits = 0
    for span in spans:
        if span.first <= stamp <= span.last:
            limits |= span.limits
    return limits


@compiled
def extend_span(clock: Clock, spans: Rows[Span], number: int, stamp: int) -> int:
    """A hazard holds until the next reading. Returns the span's number, or UNSET if it cannot go on."""
    if number == UNSET or clock.spans - number > SPANS or stamp < spans[number % SPANS].last:
        return UNSET
    spans[number % SPANS].last = stamp
    return number


@compiled
def put_on_record(clock: Clock, spans: Rows[Span], number: int, stamp: int, limits: int) -> int:
    """`number` is what `extend_span` gave. Returns that of the span which the next reading may continue."""
    if not limits:
        return UNSET
    if number != UNSET and spans[number % SPANS].limits == limits:
        return number
    span = spans[clock.spans % SPANS]
    span.first = stamp
    span.last = stamp
    span.limits = limits
    clock.spans += 1
    return clock.spans - 1
