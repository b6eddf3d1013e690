"""The engine's state at one moment, with the site that it belongs to."""

import io
import json
import sqlite3
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.engine.memory import Saved
from monitor.status.monitor_api import UnavailableError
from monitor.store.inputs import Mark
from rules.settings import Mqtt, Web
from rules.site import Site

PART_BYTES = 2**19

_SITE = "site"
_POSITION = "position"
_SAMPLE_BYTES = 4096
_MOST_COPIED_BYTES = 2**27  # in memory
_LATEST = f"SELECT max(number) FROM checkpoint WHERE name = '{_POSITION}'"

Part = tuple[str, int, bytes]
"""A name, the part's number under that name, and a zlib stream."""


class Position(msgspec.Struct):
    """Where the monitor stands in the stream of messages."""

    arrived: int = 0  # by the wall clock: when the newest event time came
    unmatched: int = 0
    after_log: bool = False  # all that the engine knows is from a log, and nothing yet from the broker
    last_input: int = 0  # the id of the last row of inputs that the engine has taken
    listened: int = 0  # by the wall clock: when the monitor was last known to be up to date
    reported_until: int = 0  # alarms up to this event time were reported while the store was failing
    mark: Mark = Mark()


@dataclass(frozen=True)
class Checkpoint:
    site: Site
    position: Position
    arrays: Mapping[str, NDArray[Any]]

    def is_for(self, site: Site) -> bool:
        return encode_site(self.site) == encode_site(site)

    def parts(self, encoded_site: bytes) -> Iterator[Part]:
        """In the order in which they must be written: the last one makes the checkpoint complete."""
        yield _SITE, 0, encoded_site
        for name, array in self.arrays.items():
            yield from _array_parts(name, array)
        yield _POSITION, 0, zlib.compress(msgspec.json.encode(self.position), 1)


def copy_arrays(arrays: Saved, folder: Path) -> Mapping[str, NDArray[Any]]:
    """A copy that stays as it is while the engine goes on. A large one goes to a file, to spare memory."""
    if sum(array.nbytes for array in arrays.values()) > _MOST_COPIED_BYTES:
        with suppress(OSError):
            return _ArraysInFile(arrays, folder)
    return {name: array.copy() for name, array in arrays.items()}


class _ArraysInFile(Mapping[str, NDArray[Any]]):
    """The file has no name, and ends with this object. It seldom lives long enough to reach the disk."""

    def __init__(self, arrays: Saved, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets = {}
        for name, array in arrays.items():
            self._offsets[name] = self._file.tell()
            np.save(self._file, array, allow_pickle=False)

    def __getitem__(self, name: str) -> NDArray[Any]:
        try:
            self._file.seek(self._offsets[name])
            return np.lib.format.read_array(self._file)
        except (OSError, ValueError) as error:
            raise UnavailableError(f"A checkpoint could not be made ({error}). Check the disk.") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._offsets)

    def __len__(self) -> int:
        return len(self._offsets)


def next_number(connection: sqlite3.Connection) -> int:
    (number,) = connection.execute("SELECT coalesce(max(number), 0) + 1 FROM checkpoint").fetchone()
    return int(number)


def write_part(connection: sqlite3.Connection, number: int, part: Part) -> None:
    connection.execute("INSERT INTO checkpoint VALUES (?, ?, ?, ?)", (number, *part))


def delete_unused(connection: sqlite3.Connection, most: int) -> bool:
    """Delete some parts of checkpoints that are old or were never finished. Says whether any were found."""
    unused = f"SELECT rowid FROM checkpoint WHERE number IS NOT ({_LATEST}) LIMIT ?"
    return connection.execute(f"DELETE FROM checkpoint WHERE rowid IN ({unused})", (most,)).rowcount > 0


def read_position(connection: sqlite3.Connection) -> Position | None:
    """That of the latest complete checkpoint. Raises ValueError if it is damaged."""
    (number,) = connection.execute(_LATEST).fetchone()
    if number is None:
        return None
    return msgspec.json.decode(_read_file(connection, number, _POSITION).read(), type=Position)


def read(connection: sqlite3.Connection) -> Checkpoint | None:
    """The latest complete one, whose arrays need the connection. Raises ValueError if it is damaged."""
    position = read_position(connection)
    if position is None:
        if connection.execute("SELECT 1 FROM checkpoint").fetchall():
            raise ValueError("the checkpoint has lost a part")  # a store's first is written in one piece
        return None
    (number,) = connection.execute(_LATEST).fetchone()
    site = msgspec.convert(json.load(_read_file(connection, number, _SITE)), Site)
    return Checkpoint(site, position, _StoredArrays(connection, number))


class _StoredArrays(Mapping[str, NDArray[Any]]):
    """Each is read when it is asked for, so that a large checkpoint is never in memory beside the engine."""

    def __init__(self, connection: sqlite3.Connection, number: int) -> None:
        self._connection = connection
        self._number = number
        rows = connection.execute("SELECT DISTINCT name FROM checkpoint WHERE number = ?", (number,))
        self._names = [name for (name,) in rows if name not in (_SITE, _POSITION)]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(name)
        return np.lib.format.read_array(_read_file(self._connection, self._number, name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def encode_site(site: Site) -> bytes:
    """Only what the engine ran on, since addresses may be secret. `json` can write an infinite range."""
    alarms = msgspec.structs.replace(site.alarms, webhook=None, webhook_env=None, webhook_file=None)
    bare = msgspec.structs.replace(
        site, alarms=alarms, mqtt=Mqtt(), web=Web(), influxdb=None, pushgateway=None, notify=()
    )
    return zlib.compress(json.dumps(msgspec.to_builtins(bare)).encode(), 1)


def _array_parts(name: str, array: NDArray[Any]) -> Iterator[Part]:
    """A .npy file, made part by part, so that a large array is not copied again."""
    array = np.asarray(array, order="C")
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(array))
    yield name, 0, zlib.compress(header.getvalue(), 1)
    data = array.reshape(-1).view(np.uint8).data
    for number, start in enumerate(range(0, len(data), PART_BYTES), 1):
        yield name, number, _compress(data[start : start + PART_BYTES])


def _compress(data: memoryview) -> bytes:
    """Measured floats hardly shrink, and trying is slow. Level 0 only copies them, and adds the checksum."""
    sample = data[:_SAMPLE_BYTES]
    shrinks = len(zlib.compress(sample, 1)) < len(sample) // 3
    return zlib.compress(data, 1 if shrinks else 0)


def _read_file(connection: sqlite3.Connection, number: int, name: str) -> io.BytesIO:
    file = io.BytesIO()
    query = "SELECT data FROM checkpoint WHERE number = ? AND name = ? ORDER BY part"
    try:
        for (data,) in connection.execute(query, (number, name)):
            file.write(zlib.decompress(data))
    except zlib.error:
        raise ValueError("the checkpoint fails its checksum") from None
    file.seek(0)
    return file
