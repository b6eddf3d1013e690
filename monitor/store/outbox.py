"""Notices and points that wait for a destination.

An item goes in with the commit that made it, and out once it is delivered. While the store cannot be written,
notices wait in memory and are delivered from there. They keep their ids when they are stored later.
"""

import sqlite3
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager

from msgspec.structs import replace

from monitor.status.health import Output
from monitor.status.monitor_api import UnavailableError
from monitor.store.database import Database

REFUSED = "refused"
"""Where items are set aside. Each opens with a `#` line that says who refused it, and why."""

OutboxItem = tuple[str, bytes]
"""A destination and a body."""

_MEMORY_BYTES = 16_000_000


class Outbox:
    """Each destination may hold `limit` bytes. Past that its oldest items are dropped, and counted."""

    def __init__(self, database: Database, limit: int) -> None:
        self.limit = limit
        self.on_added: Callable[[set[str]], None] | None = None  # is told which destinations have new items
        self._database = database
        self._lock = threading.Lock()
        self._in_memory: dict[int, OutboxItem] = {}
        self._memory_bytes = 0
        self._dropped_from_memory: Counter[str] = Counter()
        self._delivered: dict[int, str] = {}  # stored items that could not be deleted yet
        with database.read() as connection:
            sizes = connection.execute(
                "SELECT destination, count(*), sum(length(body)) FROM outbox GROUP BY 1"
            )
            self._outputs = {name: Output(count, size) for name, count, size in sizes}
            for name, dropped, set_aside in connection.execute("SELECT * FROM losses"):
                self._outputs[name] = replace(self.output(name), dropped=dropped, set_aside=set_aside)
            last_id = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'outbox'"
            self._last_id: int = connection.execute(last_id).fetchone()[0]

    def output(self, destination: str) -> Output:
        stored = self._outputs.get(destination, Output())
        sizes = [len(body) for _, body in self._peek_memory(destination)]
        return replace(
            stored,
            waiting=stored.waiting + len(sizes),
            waiting_bytes=stored.waiting_bytes + sum(sizes),
            dropped=stored.dropped + self._dropped_from_memory[destination],
        )

    def dropped(self) -> int:
        stored = sum(output.dropped for name, output in self._outputs.items() if name != REFUSED)
        return stored + self._dropped_from_memory.total()

    @contextmanager
    def adding(self, items: Sequence[OutboxItem], *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """A transaction that holds these items, and whatever else the caller writes in it."""
        with self._transaction(durable=durable) as transaction:
            for destination, body in items:
                transaction.add(self._next_id(), destination, body, self.limit)
            yield transaction.connection
        self._announce(items)

    def add_in_memory(self, items: Sequence[OutboxItem]) -> None:
        """They can be delivered at once. Those that still wait are stored by the next transaction."""
        with self._lock:
            for item in items:
                self._in_memory[self._next_id()] = item
                self._memory_bytes += len(item[1])
            while self._memory_bytes > _MEMORY_BYTES:
                destination, body = self._in_memory.pop(next(iter(self._in_memory)))
                self._memory_bytes -= len(body)
                self._dropped_from_memory[destination] += 1
        self._announce(items)

    def peek(self, destination: str, max_bytes: int) -> list[tuple[int, bytes]]:
        """The oldest items and their ids: at least one, if any wait."""
        in_memory = self._peek_memory(destination)  # first, since they may be stored meanwhile
        try:
            stored = self._peek_stored(destination, max_bytes)
        except UnavailableError:
            if not in_memory:
                raise
            stored = []
        return _first_bytes(iter(sorted(dict(stored + in_memory).items())), max_bytes)

    def remove(self, destination: str, ids: Sequence[int]) -> None:
        """Some may have been dropped while they were being delivered."""
        with self._lock:
            for number in ids:
                if number in self._in_memory:
                    self._memory_bytes -= len(self._in_memory.pop(number)[1])
                else:
                    self._delivered[number] = destination
        try:
            with self._transaction(durable=False):  # if a power cut undoes it, they are delivered again
                pass
        except UnavailableError:
            return  # the next transaction deletes them

    def set_aside(self, destination: str, body: bytes, reason: str) -> None:
        with self._transaction(durable=True) as transaction:
            heading = f"# {destination}: {' '.join(reason.split())}\n"
            transaction.add(self._next_id(), REFUSED, heading.encode() + body, self.limit // 10)
            transaction.count_loss(destination, set_aside=1)

    @contextmanager
    def _transaction(self, *, durable: bool) -> Iterator["_Transaction"]:
        """It first stores what has so far happened only in memory."""
        with self._lock:
            with self._database.write(durable=durable or bool(self._in_memory)) as connection:
                transaction = _Transaction(connection, dict(self._outputs))
                for number, destination in self._delivered.items():
                    transaction.remove(destination, number)
                for number, (destination, body) in self._in_memory.items():
                    transaction.add(number, destination, body, self.limit)
                yield transaction
            self._outputs = transaction.outputs  # only once the commit has held
            self._delivered = {}
            self._in_memory = {}
            self._memory_bytes = 0

    def _next_id(self) -> int:
        self._last_id += 1
        return self._last_id

    def _announce(self, items: Sequence[OutboxItem]) -> None:
        if items and self.on_added:
            self.on_added({destination for destination, _ in items})

    def _peek_memory(self, destination: str) -> list[tuple[int, bytes]]:
        items = self._in_memory.copy()
        return [(number, body) for number, (to, body) in items.items() if to == destination]

    def _peek_stored(self, destination: str, max_bytes: int) -> list[tuple[int, bytes]]:
        delivered = self._delivered
        query = "SELECT id, body FROM outbox WHERE destination = ? ORDER BY id"
        with self._database.read() as connection, closing(connection.execute(query, (destination,))) as rows:
            return _first_bytes((row for row in rows if row[0] not in delivered), max_bytes)


def _first_bytes(items: Iterator[tuple[int, bytes]], max_bytes: int) -> list[tuple[int, bytes]]:
    taken: list[tuple[int, bytes]] = []
    for number, body in items:
        max_bytes -= len(body)
        if taken and max_bytes < 0:
            break
        taken.append((number, body))
    return taken


class _Transaction:
    """One transaction's changes to the outbox, with each destination's totals kept in step."""

    def __init__(self, connection: sqlite3.Connection, outputs: dict[str, Output]) -> None:
        self.connection = connection
        self.outputs = outputs

    def add(self, number: int, destination: str, body: bytes, limit: int) -> None:
        self.connection.execute("INSERT INTO outbox VALUES (?, ?, ?)", (number, destination, body))
        self._count(destination, 1, len(body))
        while self.outputs[destination].waiting_bytes > limit and self.outputs[destination].waiting > 1:
            oldest = self.connection.execute(
                "SELECT min(id) FROM outbox WHERE destination = ?", (destination,)
            )
            self.remove(destination, oldest.fetchone()[0])
            self.count_loss(destination, dropped=1)

    def remove(self, destination: str, number: int) -> None:
        found = self.connection.execute("SELECT length(body) FROM outbox WHERE id = ?", (number,)).fetchall()
        for (size,) in found:
            self.connection.execute("DELETE FROM outbox WHERE id = ?", (number,))
            self._count(destination, -1, -size)

    def count_loss(self, destination: str, *, dropped: int = 0, set_aside: int = 0) -> None:
        old = self.outputs.get(destination, Output())
        new = replace(old, dropped=old.dropped + dropped, set_aside=old.set_aside + set_aside)
        self.outputs[destination] = new
        self.connection.execute(
            "REPLACE INTO losses VALUES (?, ?, ?)", (destination, new.dropped, new.set_aside)
        )

    def _count(self, destination: str, items: int, size: int) -> None:
        old = self.outputs.get(destination, Output())
        self.outputs[destination] = replace(
            old, waiting=old.waiting + items, waiting_bytes=old.waiting_bytes + size
        )
