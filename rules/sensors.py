"""Reads sensors, from `[[sensor]]` tables or from the rows of a spreadsheet."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec

from rules import limits
from rules.assets import Asset, Sensor
from rules.errors import InputError, located
from rules.fields import read_record, with_keys
from rules.presets import apply_preset
from rules.registers import Unpacker, is_packed
from rules.tables import Row, read_number, read_table, with_points

# These have no bearing on a sensor's other keys.
_OWN_KEYS = frozenset(("id", "description", "action", "risk_action", "depends_on", "position", "live"))
_OWN_KEYS |= {"column", "topic", "match", "value_path", "time_path", "quality_path", "error_path"}
_OWN_KEYS |= {"sparkplug", "metric"}


class SensorReader:
    """Reads the sensors of one site. Most share their limits and preset, which are then worked out once."""

    def __init__(self) -> None:
        self._alike: dict[str, Sensor] = {}

    def read(self, table: Mapping[str, Any]) -> Sensor:
        if "id" not in table:
            return read_sensor(table)
        shared = {key: value for key, value in table.items() if key not in _OWN_KEYS}
        signature = repr(shared)
        if signature not in self._alike:
            self._alike[signature] = read_sensor(shared | {"id": table["id"]})
        return with_keys(self._alike[signature], {key: table[key] for key in table if key in _OWN_KEYS})


def read_sensor(table: Mapping[str, Any]) -> Sensor:
    written = [table.get("risk"), table.get("fault")]
    limits.CONDITIONS.check(sum(len(each) for each in written if isinstance(each, list)))
    sensor = read_record(Sensor, table)
    words = {word.strip().casefold(): value for word, value in sensor.values.items()}
    if len(words) < len(sensor.values):
        raise InputError("values: a word is given twice. Letter case does not tell words apart.")
    sensor = apply_preset(msgspec.structs.replace(sensor, values=words), written=table)
    limits.CONDITIONS.check(len(sensor.risk + sensor.fault))  # with those of the preset
    if sensor.valid and not sensor.valid[0] < sensor.valid[1]:
        raise InputError("valid: give the lowest value and then the highest.")
    if sensor.milliamps and ("scale" in table or "offset" in table):
        raise InputError('"milliamps" sets the scale and the offset, so leave those out.')
    if sensor.milliamps and not 0 < abs(sensor.milliamps[1] - sensor.milliamps[0]) < math.inf:
        raise InputError("milliamps: give the two values that 4 mA and 20 mA stand for.")
    if sensor.scale == 0:
        raise InputError("scale: 0 would make every reading the same.")
    if is_packed(sensor) or sensor.start_byte:
        Unpacker(sensor)  # checks the keys against each other
    _check_reachable(sensor)
    check_mean_times(sensor)
    return sensor


def check_mean_times(asset: Asset) -> None:
    if (asset.mtbf is None) != (asset.mttr is None) or 0 in (asset.mtbf, asset.mttr):
        raise InputError('"mtbf" and "mttr" go together, and both must be longer than zero.')


def _check_reachable(sensor: Sensor) -> None:
    lowest, highest = sensor.valid or (-math.inf, math.inf)
    for condition in sensor.risk + sensor.fault:
        low, high = condition.span()
        if condition.operator != "!=" and (low > highest or high < lowest):
            raise InputError(f'no valid reading, from {lowest:g} to {highest:g}, can meet "{condition}".')


def read_sensor_table(path: Path) -> list[Sensor]:
    """One sensor a row, with the keys of `[[sensor]]` as headings."""
    sensors = []
    reader = SensorReader()
    for row in read_table(path, ["id", "kind"], Sensor.__struct_fields__, limit=limits.SENSORS):
        with located(row.place):
            if "" in row.cells:
                raise InputError(f'"{row.cells[""]}" stands in a column with no heading.')
            sensors.append(reader.read({column: _cell(column, text) for column, text in row.cells.items()}))
    return sensors


def _cell(column: str, text: str) -> object:
    """The cell as TOML would give its key."""
    with located(column):
        return _CELL_READERS.get(column, str)(text)


def _conditions(text: str) -> list[str]:
    # A spreadsheet takes "== 1" for a formula unless an apostrophe comes first.
    parts = re.split(r";|\bor\b|,(?=\s*[<>=!≤≥≠])", text.removeprefix("'"), flags=re.IGNORECASE)
    return [with_points(part).strip() for part in parts]


def _range(text: str) -> list[float]:
    ends = re.split(r"\sto\s", text.lower())
    if len(ends) != 2:
        raise InputError(f'"{text}" is not a range. Write one like 0 to 100.')
    return [read_number(end) for end in ends]


def _bits(text: str) -> int | list[int]:
    ends = [_whole_number(end) for end in re.split(r"\sto\s|\.\.|(?<=\d)[-,]", text.lower().strip("[]"))]
    return ends[0] if len(ends) == 1 else ends


def _items(text: str, separator: str) -> list[str]:
    items = (_unquoted(item) for item in re.split(separator, text.strip("[]")))
    return [item for item in items if item]


def _unquoted(text: str) -> str:
    return text.strip().strip("\"'")


def _whole_number(text: str) -> int:
    number = read_number(text)
    if not number.is_integer():
        raise InputError(f'"{text.strip()}" is not a whole number.')
    return int(number)


def _field_and_value(text: str) -> tuple[str, str]:
    """The = that counts is the first outside brackets, since a path may be tags[id=7].name."""
    parts = re.fullmatch(r"((?:[^=\[]|\[[^\]]*\])+)==?(.+)", text)
    if not parts:
        raise InputError(f'"{text.strip()}" is not a field and its value. Write head = 17; type = gas.')
    return _unquoted(parts[1]), _unquoted(parts[2])


def _word(text: str) -> tuple[str, float]:
    word, _, number = text.rpartition("=")
    if not word.strip():
        raise InputError(f'"{text.strip()}" is not a word and its number. Write open = 1; closed = 0.')
    return _unquoted(word), read_number(number)


_CELL_READERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("deadband", "voltage", "rated", "ambient", "scale", "offset"), read_number),
    **dict.fromkeys(("kind", "preset", "priority", "encoding"), str.lower),
    "risk": _conditions,
    "fault": _conditions,
    "valid": _range,
    "milliamps": _range,
    "start_byte": _whole_number,
    "bits": _bits,
    "values": lambda text: dict(map(_word, re.split(r";|,(?=[^,;]*=)", text.strip("{};")))),
    "match": lambda text: dict(map(_field_and_value, text.strip("{};").split(";"))),
    "position": lambda text: [read_number(part) for part in _items(text, r";|,\s")],
    "depends_on": lambda text: _items(text, "[;,]"),
    "unconfirmed": lambda text: Row("", {"the cell": text}).flag("the cell"),
}
