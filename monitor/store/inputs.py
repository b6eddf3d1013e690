"""What the engine was fed. The inputs that follow a checkpoint are fed again at the next start."""

import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from typing import Self

import msgspec
import numpy as np

from rules.readings import Readings

_STORED = ("<i4", "<i8", "<f8", "i1")  # the columns of `Readings`, the same on every machine


class Feed(msgspec.Struct, array_like=True, tag="feed", gc=False):
    columns: list[bytes]
    wall: int
    backlog: bool
    unmatched: int  # messages that came with these readings, and matched no sensor
    clock: int = -1  # the engine's, before these readings; -1 if it had none
    listened: int = 0

    @classmethod
    def of(
        cls, readings: Readings, wall: int, backlog: bool, unmatched: int, clock: int, listened: int
    ) -> Self:
        pairs = zip(readings.columns(), _STORED, strict=True)
        columns = [column.astype(kind, copy=False).tobytes() for column, kind in pairs]
        return cls(columns, wall, backlog, unmatched, clock, listened)

    def __len__(self) -> int:
        return len(self.columns[-1])


class Advance(msgspec.Struct, array_like=True, tag="advance"):
    to: int  # -1 while the clock is held
    wall: int
    listened: int = 0


class Leap(msgspec.Struct, array_like=True, tag="leap"):
    by: int


class Mark(msgspec.Struct, array_like=True, tag="mark", frozen=True):
    """Where this store stands in the broker's session. See `monitor.service.continuity`."""

    epoch: int = 0
    number: int = 0  # of the last that may have been published
    returned: int = 0  # of the last that came back
    probes: tuple[bytes, ...] = ()  # that have yet to come back
    backlog: int = 0  # messages since an absence that is not yet proven harmless


class TakeOutOfService(msgspec.Struct, array_like=True, tag="take_out"):
    asset: int
    duration: int
    wall: int | None = None  # formats 1 and 2 have none


class ForgetStamps(msgspec.Struct, array_like=True, tag="forget_stamps"):
    """Only formats 1 and 2 have it. Rule 8 now follows a clock that is set back."""

    after: int


class ReportedUntil(msgspec.Struct, array_like=True, tag="reported_until"):
    """Sets `Position.reported_until`."""

    time: int


Input = Feed | Advance | Leap | Mark | TakeOutOfService | ForgetStamps | ReportedUntil

_DECODER = msgspec.msgpack.Decoder(list[Input])


def readings_of(feeds: Sequence[Feed]) -> Readings:
    columns = (b"".join(feed.columns[place] for feed in feeds) for place in range(len(_STORED)))
    return Readings.of(*map(np.frombuffer, columns, _STORED))


def write(connection: sqlite3.Connection, row: int, sensor_list: int | None, inputs: Sequence[Input]) -> None:
    data = msgspec.msgpack.encode(inputs)
    connection.execute(
        "INSERT INTO inputs (id, sensor_list, checksum, data) VALUES (?, ?, ?, ?)",
        (row, sensor_list, zlib.crc32(data), data),
    )


def read(connection: sqlite3.Connection, after: int) -> Iterator[Input]:
    """Those in the rows that follow the row `after`."""
    for checksum, data in connection.execute(
        "SELECT checksum, data FROM inputs WHERE id > ? ORDER BY id", (after,)
    ):
        yield from decode(checksum, data)


def decode(checksum: int, data: bytes) -> list[Input]:
    """Raises ValueError if the row is damaged."""
    if zlib.crc32(data) != checksum:
        raise ValueError("stored readings fail their checksum")
    return _DECODER.decode(data)
