"""The table of a ventilation network's branches, for the site file and the `network` command."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from rules import limits
from rules.errors import InputError, located
from rules.settings import Branch
from rules.tables import Row, read_table

_OPTIONAL = ("reliability", "two_way", "sensor")
_FLOWS, _VELOCITIES = ("min_flow", "max_flow"), ("min_velocity", "max_velocity")


class FlowLimits(NamedTuple):
    """The flows between which an airway works. One of them may be infinite."""

    low: float
    high: float


def read_branches(path: Path) -> tuple[Branch, ...]:
    """Columns `id`, `from` and `to`, and optionally `reliability`, `two_way` and `sensor`."""
    return tuple(branch for branch, _ in _read(path, _OPTIONAL))


def read_branches_with_limits(path: Path) -> dict[Branch, FlowLimits | None]:
    """The same, with `min_flow` and `max_flow`, or `area`, `min_velocity` and `max_velocity`.

    A site has no use for these columns, since its sensors have the limits.
    """
    return dict(_read(path, (*_OPTIONAL, *_FLOWS, "area", *_VELOCITIES)))


def _read(path: Path, optional: tuple[str, ...]) -> Iterator[tuple[Branch, FlowLimits | None]]:
    seen = set()
    for row in read_table(path, ("id", "from", "to"), optional, limit=limits.BRANCHES):
        with located(row.place):
            name = row.text("id")
            if name in seen:
                raise InputError(f'branch "{name}" is listed twice. Give each branch its own id.')
            seen.add(name)
            with located(f'branch "{name}"'):
                entry = _branch(row), _limits(row)
        yield entry


def _branch(row: Row) -> Branch:
    reliability = row.number("reliability") if "reliability" in row.cells else None
    if reliability is not None and not 0 <= reliability <= 1:
        raise InputError(f'reliability "{row.text("reliability")}" is not between 0 and 1.')
    return Branch(
        id=row.text("id"),
        start=row.text("from"),
        end=row.text("to"),
        two_way=row.flag("two_way"),
        sensor=row.cells.get("sensor"),
        reliability=reliability,
    )


def _limits(row: Row) -> FlowLimits | None:
    given = [pair for pair in (_FLOWS, _VELOCITIES) if row.cells.keys() & pair]
    if not given:
        return None
    if len(given) > 1:
        raise InputError("has limits on both its flow and its velocity. Keep one kind.")
    least, most = given[0]
    low = row.number(least) if least in row.cells else -math.inf
    high = row.number(most) if most in row.cells else math.inf
    if not low < high:
        raise InputError(f"{least} must be a number below {most}.")
    area = row.number("area") if given[0] == _VELOCITIES else 1.0
    if not 0 < area < math.inf:
        raise InputError(f'area "{row.text("area")}" must be above zero.')
    # Rounded, so that a flow of 0.3 is not below 3 m² at 0.1 m/s.
    return FlowLimits(float(f"{low * area:.12g}"), float(f"{high * area:.12g}"))
