"""Brings the arrays that release 0.2.0 saved, in store format 2, up to the present format."""

import numpy as np

from monitor.engine.arrays import Bools, Ints
from monitor.engine.memory import Saved
from monitor.engine.sensor import flags
from monitor.engine.sensor.layout import ConditionTable
from monitor.engine.sensor.sensors import OUTCOMES
from monitor.engine.sensor.state import AT_FAULT, AT_RISK, BAD, GOOD, HARMLESS, OFF_THE_SCALE
from rules.machines import Machines
from rules.site import Site
from rules.times import NEVER

# Format 2 had one slot for each fact about a sensor, and then one for each of its conditions.
_KNOWN, _OUT_OF_RANGE, _LOST, _UNHEARD, _AT_REST, _REVERSED, FIRST_CONDITION_SLOT = range(7)
_UNMET, _MET = 1, 3
# Its flags had four fields that counted active conditions.
_COUNTERS = {8: flags.STOP_RISK, 21: flags.IN_RISK, 34: flags.STOP_FAULT, 47: flags.IN_FAULT}

_RENAMED = {
    **{
        f"admission.{name}": f"present.{name}"
        for name in ("started", "clock", "newest", "watermark", *OUTCOMES)
    },
    **{f"admission.{name}": f"sensors.clocks.{name}" for name in ("stamp", "reached", "fingerprint", "lag")},
    "admission.is_unheard": "sensors.clocks.is_unheard",
    "admission.clock_error": "sensors.clocks.slow_by",
    "admission.recent.count": "sensors.clocks.fingerprints",
    "admission.recent.rings": "sensors.rings",
    "admission.applied": "sensors.holds.seen",
    "hold.value": "sensors.holds.value",
    "hold.steady_value": "sensors.holds.steady_value",
    **{f"sensors.{name}": f"states.{name}" for name in ("state", "on", "since")},
    **{
        f"alarms.debouncers.{name}": f"alarms.latches.{name}"
        for name in ("on", "signal", "deadline", "due", "value")
    },
}


def is_format_2(saved: Saved) -> bool:
    return "admission.watermark" in saved


def upgrade(saved: Saved, site: Site, blank: Saved) -> Saved:
    """`blank` is what a new engine for the same site saves. It gives all that format 2 did not keep."""
    old = dict(saved)
    arrays = blank | {_RENAMED.get(key, key): array for key, array in old.items()}
    arrays |= _conditions(old, site)
    arrays |= _holds(old)
    for key in ("alarms.rest.flags", "alarms.rest.waiting.flags"):
        arrays[key] = _flags(arrays[key]) if key in old else arrays[key]
    arrays["alarms.rest.waiting.limits"] = np.zeros_like(arrays["alarms.rest.waiting.flags"])
    return arrays


def _holds(old: Saved) -> Saved:
    on = old["sensors.debouncers.on"]
    is_lost = on[:, _LOST] | on[:, _UNHEARD]
    own_time = old["admission.own_time"]
    state = old["sensors.state"]
    severity = np.select(
        [on[:, _OUT_OF_RANGE], state == 2, state == 1], [OFF_THE_SCALE, AT_FAULT, AT_RISK], HARMLESS
    )
    return {
        "sensors.holds.flags": on[:, _KNOWN] * flags.KNOWN
        | on[:, _OUT_OF_RANGE] * flags.OUT_OF_RANGE
        | is_lost * flags.LOST,
        "sensors.holds.changed": old["admission.applied"],
        "sensors.holds.expires": np.minimum(old["hold.expires"], old["sensors.debouncers.due"][:, _UNHEARD]),
        "sensors.holds.steady_for": own_time - old.get("hold.steady_since", own_time),
        "sensors.clocks.value": old["hold.value"],
        "sensors.clocks.quality": np.where(on[:, _KNOWN], GOOD, BAD),
        "sensors.clocks.expires": old["hold.expires"],
        "sensors.clocks.severity": severity,
        "sensors.clocks.highest_stamp": old["admission.stamp"],
        "sensors.clocks.counted_time": old["admission.applied"],
    }


def _conditions(old: Saved, site: Site) -> Saved:
    conditions = ConditionTable(site, Machines(site))
    table = conditions.table
    place = conditions.sensor, _slots(conditions)
    is_active: Bools = old["sensors.debouncers.on"][place]
    signal = old["sensors.debouncers.signal"][place]
    is_waiting = signal == np.where(is_active, _UNMET, _MET)
    left = old["sensors.debouncers.deadline"][place] - old["admission.own_time"][conditions.sensor]
    table.is_active[:] = is_active
    table.is_waiting[:] = is_waiting
    table.waited[:] = (np.where(is_active, table.clear_after, table.delay) - left).clip(0)
    table.due[:] = np.where(is_waiting, old["sensors.debouncers.due"][place], NEVER)
    return conditions.save("conditions")


def _slots(conditions: ConditionTable) -> Ints:
    flag = conditions.table.flag
    of_machine = np.bincount(conditions.sensor, flag & (flags.AT_REST | flags.REVERSED) > 0).astype(int)
    number = np.arange(len(flag)) - conditions.first[conditions.sensor] - of_machine[conditions.sensor]
    slots: Ints = np.select(
        [flag == flags.AT_REST, flag == flags.REVERSED], [_AT_REST, _REVERSED], FIRST_CONDITION_SLOT + number
    )
    return slots


def _flags(old: Ints) -> Ints:
    new = old & 31 | (old & (32 | 64) > 0) * flags.LOST
    for shift, flag in _COUNTERS.items():
        new |= (old >> shift & 2**13 - 1 > 0) * flag
    return new
