"""A table of components, each with its mean time between failures and its mean time to repair."""

from pathlib import Path

from rules import limits
from rules.assets import Component
from rules.errors import InputError, located
from rules.tables import Row, read_table
from rules.times import YEAR, parse_duration

_LONGEST = 10**9 * YEAR
_SHAPES = (0.2, 50.0)  # beyond these a Weibull life is nearly always zero, or nearly fixed


def read_components(path: Path) -> tuple[Component, ...]:
    """Columns: id, mtbf and mttr, and optionally fault_share and shape."""
    components: dict[str, Component] = {}
    for row in read_table(path, ("id", "mtbf", "mttr"), ("fault_share", "shape"), limit=limits.COMPONENTS):
        with located(row.place):
            name = row.text("id")
            if name in components:
                raise InputError(f'the id "{name}" is used twice. Give each component its own.')
            with located(f'component "{name}"'):
                components[name] = Component(
                    name, _mean_time(row, "mtbf"), _mean_time(row, "mttr"), _fault_share(row), _shape(row)
                )
    return tuple(components.values())


def parse_mean_time(text: object) -> int:
    duration = parse_duration(text)
    if not 0 < duration <= _LONGEST:
        raise InputError(f'"{text}" is too long.' if duration else "must be longer than zero.")
    return duration


def _mean_time(row: Row, column: str) -> int:
    text = row.text(column)
    with located(column):
        return parse_mean_time(text)


def _fault_share(row: Row) -> float:
    share = row.number("fault_share") if "fault_share" in row.cells else 1.0
    if not 0 <= share <= 1:
        raise InputError(f"fault_share: must be from 0 to 1, not {share:g}.")
    return share


def _shape(row: Row) -> float:
    shape = row.number("shape") if "shape" in row.cells else 1.0
    if not _SHAPES[0] <= shape <= _SHAPES[1]:
        raise InputError(f"shape: must be from {_SHAPES[0]:g} to {_SHAPES[1]:g}, not {shape:g}.")
    return shape
