"""A sensor is three things: where its numbers come from, what they stand for, and which of them are hazards.

`Sensor` holds the keys as the site file gives them. The rest of the program asks here for one part at a time.
"""

from collections.abc import Hashable
from typing import NamedTuple

from rules.assets import Sensor, State
from rules.conditions import Condition
from rules.site import Site


class Level(NamedTuple):
    """It is active while any of its conditions is."""

    name: str
    state: State
    conditions: tuple[Condition, ...]


class Scaling(NamedTuple):
    scale: float
    offset: float
    milliamps: tuple[float, float] | None
    valid: tuple[float, float] | None


def source_of(site: Site, sensor: Sensor) -> Hashable:
    """Equal for two sensors that take the same number from the same live messages."""
    place = (sensor.sparkplug, sensor.metric or sensor.id) if sensor.sparkplug else site.topic(sensor)
    packing = sensor.encoding, sensor.start_byte, sensor.data_type, sensor.bits
    return place, repr(sensor.match), sensor.value_path, packing


def scaling_of(sensor: Sensor) -> Scaling:
    return Scaling(sensor.scale, sensor.offset, sensor.milliamps, sensor.valid)


def levels_of(sensor: Sensor) -> tuple[Level, ...]:
    """The least severe first."""
    return Level("risk", State.RISK, sensor.risk), Level("fault", State.FAULT, sensor.fault)
