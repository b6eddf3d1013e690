"""One data folder: the transaction that stores a round of work, and the longer work that is done in parts."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from monitor.alarms.alarm_list import AlarmUpdates
from monitor.alarms.journal import AlarmLoad, JournalPage, JournalQuery
from monitor.alarms.records import Alarm, JournalEntry
from monitor.status.monitor_api import History, UnavailableError
from monitor.store import checkpoint, history, inputs, journal, readings, silences
from monitor.store.checkpoint import Checkpoint
from monitor.store.database import Database, damaged, opening
from monitor.store.history import Frame, HistoryWriter, Rows
from monitor.store.inputs import Advance, Input
from monitor.store.outbox import Outbox, OutboxItem
from rules.settings import Maintenance
from rules.site import Site

Task = Iterator[None]
"""Long work. Each `next` does one short transaction, so that commits can come between them."""

_PARTS_AT_ONCE = 4  # of a checkpoint, deleted in one transaction


class Retired(NamedTuple):
    asset: str
    step: int
    counts: list[list[int]]


@dataclass
class Commit:
    """All of it is stored, or none."""

    inputs: list[Input] = field(default_factory=list)
    checkpoint: Checkpoint | None = None  # taken after `inputs`
    retired: list[Retired] = field(default_factory=list)
    silences: list[Maintenance] = field(default_factory=list)
    news: list[AlarmUpdates] = field(default_factory=list)
    outbox_items: list[OutboxItem] = field(default_factory=list)
    history: Rows = field(default_factory=Rows)
    closes_steps: bool = False  # their frames and points are stored apart, by `write_steps`

    def is_idle(self) -> bool:
        """Whether nothing has happened but that time has passed."""
        if self.retired or self.news or self.outbox_items or self.closes_steps or self.history.changes:
            return False
        return all(isinstance(each, Advance) for each in self.inputs)


class Recovery(NamedTuple):
    checkpoint: Checkpoint | None
    inputs: Iterator[Input]
    alarms: list[Alarm]


class Store:
    """Its methods raise UnavailableError when the disk fails."""

    def __init__(self, folder: Path) -> None:
        self.database = Database(folder)
        self.path = self.database.path
        self.sensor_list: int | None = None  # that the next inputs refer to; see `register_sensors`
        try:
            with self._reading_at_start() as connection:
                self.outbox = Outbox(self.database, limit=2**63)
                position = checkpoint.read_position(connection)
                self._covered_input = position.last_input if position else 0  # by the latest checkpoint
                (stored,) = connection.execute("SELECT coalesce(max(id), 0) FROM inputs").fetchone()
                self.last_input: int = max(stored, self._covered_input)
                self.steps_written: int = connection.execute("SELECT until FROM steps_written").fetchone()[0]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.database.close()

    def size(self) -> int:
        return self.database.size()

    @contextmanager
    def recover(self) -> Iterator[Recovery]:
        """What was stored. Inside, anything that cannot be read or used is reported as damage."""
        with self._reading_at_start() as connection:
            later_inputs = inputs.read(connection, after=self._covered_input)
            yield Recovery(checkpoint.read(connection), later_inputs, journal.alarms(connection))

    def history_writer(self, site: Site) -> HistoryWriter:
        with self.database.write() as connection:
            return HistoryWriter(connection, site)

    def register_sensors(self, site: Site) -> int | None:
        """The value for `sensor_list` under this site."""
        with self.database.write() as connection:
            return readings.register_sensors(connection, site)

    def commit(self, commit: Commit, now: int) -> None:
        last_input = self.last_input + bool(commit.inputs)
        with self.outbox.adding(commit.outbox_items) as connection:
            if commit.inputs:
                inputs.write(connection, last_input, self.sensor_list, commit.inputs)
            if commit.checkpoint:
                _write_whole(connection, commit.checkpoint, last_input)
            for asset, step, counts in commit.retired:
                connection.execute(
                    "INSERT INTO retired VALUES (?, ?, ?, ?)", (now, asset, step, json.dumps(counts))
                )
            silences.write(connection, commit.silences)
            for news in commit.news:
                journal.write(connection, news, now)
            commit.history.write(connection)
        if commit.checkpoint and self.database.is_upgrading:
            self.database.finish_upgrade()
        self.last_input = last_input
        if commit.checkpoint:
            self._covered_input = last_input

    def write_steps(self, frames: Sequence[Frame], points: Sequence[OutboxItem], until: int) -> Task:
        """Store what closed steps gave, up to the instant `until`. Doing it twice does no harm."""
        for item in points:
            with self.outbox.adding([item], durable=False):
                pass
            yield
        with self.database.write(durable=False) as connection:
            Rows(frames=list(frames)).write(connection)
            connection.execute("UPDATE steps_written SET until = ?", (until,))
        yield

    def write_checkpoint(self, new: Checkpoint, encoded_site: bytes) -> Task:
        """The old checkpoint stays in force until the new one is complete."""
        yield from self.delete_unused_checkpoints()
        with self.database.read() as connection:
            number = checkpoint.next_number(connection)
        for parts in _in_groups(new.parts(encoded_site)):
            with self.database.write(durable=False) as connection:
                for part in parts:
                    checkpoint.write_part(connection, number, part)
            yield
        self._covered_input = new.position.last_input
        yield from self.delete_unused_checkpoints()

    def delete_unused_checkpoints(self) -> Task:
        has_more = True
        while has_more:
            with self.database.write(durable=False) as connection:
                has_more = checkpoint.delete_unused(connection, _PARTS_AT_ONCE)
            yield

    def pack_readings(self, site: Site, clock: int) -> Task:
        """Turn the inputs that a checkpoint covers into blocks of readings, and keep those within bounds."""
        while True:
            with self.database.read() as connection:
                try:
                    packed = readings.pack(connection, 0, self._covered_input)
                except ValueError as error:
                    raise UnavailableError(str(damaged(self.path, error))) from None
            if packed is None:
                break
            with self.database.write(durable=False) as connection:
                readings.write(connection, packed)
            yield
        with self.database.read() as connection:
            expired = readings.expired_blocks(connection, site, clock)
        for block in expired:
            with self.database.write(durable=False) as connection:
                readings.delete_block(connection, block)
            yield

    def prune_in_parts(self, site: Site, clock: int, now: int) -> Task:
        """Delete the history and the journal's entries that are older than the site keeps."""
        with self.database.read() as connection:
            runs = history.slot_runs(connection)
        for run in runs:
            with self.database.write(durable=False) as connection:
                history.prune(connection, run, clock - site.store.history)
            yield
        with self.database.write(durable=False) as connection:
            journal.prune(connection, now - site.store.journal, clock - site.store.journal)
            silences.prune(connection, clock - site.store.readings)
        yield

    def prune(self, site: Site, clock: int, now: int) -> None:
        for _ in self.prune_in_parts(site, clock, now):
            pass

    def history(self, asset: str, start: int, end: int) -> History:
        with self.database.read() as connection:
            return history.read(connection, asset, start, end)

    def journal(self, limit: int, asset: str | None = None) -> list[JournalEntry]:
        with self.database.read() as connection:
            return journal.entries(connection, limit, asset)

    def search_journal(self, query: JournalQuery) -> JournalPage:
        with self.database.read() as connection:
            return journal.search(connection, query)

    def alarm_load(self, since: int, until: int) -> AlarmLoad:
        with self.database.read() as connection:
            return journal.alarm_load(connection, since, until)

    @contextmanager
    def _reading_at_start(self) -> Iterator[sqlite3.Connection]:
        with opening(self.path), self.database.read() as connection:
            try:
                yield connection
            except (ValueError, KeyError, TypeError, EOFError, zlib.error) as error:
                raise damaged(self.path, error) from None


def _write_whole(connection: sqlite3.Connection, new: Checkpoint, last_input: int) -> None:
    covering = Checkpoint(new.site, replace(new.position, last_input=last_input), new.arrays)
    connection.execute("DELETE FROM checkpoint")
    for part in covering.parts(checkpoint.encode_site(new.site)):
        checkpoint.write_part(connection, 1, part)


def _in_groups(parts: Iterator[checkpoint.Part]) -> Iterator[list[checkpoint.Part]]:
    """Small parts share a transaction."""
    group = []
    size = 0
    for part in parts:
        group.append(part)
        size += len(part[2])
        if size >= checkpoint.PART_BYTES:
            yield group
            group = []
            size = 0
    yield group
