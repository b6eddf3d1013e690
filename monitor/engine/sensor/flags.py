"""What the core finds. Each fact about a sensor is one flag, and its state is read from those.

While a sensor is unknown its conditions pause, so the flags still hold what it last showed.
"""

from dataclasses import dataclass

import numpy as np

from monitor.engine.arrays import Bools, Floats, Ints
from monitor.engine.results import FAULT, NORMAL, RISK, UNKNOWN, Timeline

# The numbers are part of the store's format.
KNOWN = 1
ON = 2  # a door is open, or a switch is on
OUT_OF_RANGE = 4
AT_REST = 8
REVERSED = 16
LOST = 32
MAY_HAVE_MISSED = 64  # a newer reading may have been sent, and never received
MAY_HAVE_STEPPED = 128  # an older reading was worse, and it may be the newest by a clock that stepped back
IN_RISK = 256
IN_FAULT = 512
STOP_RISK = 1024  # the same two, by a condition that a machine's stop meets
STOP_FAULT = 2048

IN_DOUBT = MAY_HAVE_MISSED | MAY_HAVE_STEPPED
ANY_RISK = IN_RISK | STOP_RISK
ANY_FAULT = IN_FAULT | STOP_FAULT
OF_CONDITIONS = ON | AT_REST | REVERSED | ANY_RISK | ANY_FAULT


@dataclass(frozen=True)
class SensorFlags(Timeline):
    """A row for each instant at which a sensor's flags or active limits changed."""

    DTYPES = (np.intp, np.int64, np.int64, np.float64, np.int64)

    flags: Ints
    value: Floats
    limits: Ints  # a bit for each active condition of its levels


def last_known_state(flags: Ints) -> Ints:
    """What a sensor's conditions show, even while it is unknown."""
    return np.where(flags & ANY_FAULT, FAULT, np.where(flags & ANY_RISK, RISK, NORMAL)).astype(np.int8)


def state_of(flags: Ints) -> Ints:
    return np.where(flags & KNOWN, last_known_state(flags), np.int8(UNKNOWN))


def is_on(flags: Ints) -> Bools:
    on: Bools = flags & (KNOWN | ON) == KNOWN | ON
    return on


def is_in_doubt(flags: Ints) -> Bools:
    in_doubt: Bools = flags & IN_DOUBT > 0
    return in_doubt
