"""The SQLite file: opening, checking and upgrading it, its transactions, and what to say when it fails."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from monitor.status.monitor_api import UnavailableError
from monitor.store.folder import FILE, RESTORE, DataFolder
from monitor.store.schema import APPLICATION_ID, VERSION, upgrade_script
from rules.errors import InputError, located

_WAL = "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16000000; SELECT count(*) FROM sqlite_master;"


class Database:
    """Any thread may use it. Readers have their own connections, so they never hold up a commit.

    A store of an older format is upgraded in one transaction, which stays open until `finish_upgrade`. All
    that is written until then is part of it. So a store that is refused, or a crash, leaves the old format.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE
        self._write_lock = threading.Lock()
        self._files_lock = threading.Lock()
        self._idle_readers: list[sqlite3.Connection] = []
        with ExitStack() as stack, opening(self.path):
            self._folder = stack.enter_context(closing(DataFolder(folder)))
            self.is_new = not self._folder.has_store()
            if self.is_new:
                _create(self.path)
            version = check(self.path, but_table="readings")  # which is large, and has its own checksums
            self._writer = stack.enter_context(closing(connect(self.path, "rw")))
            self._writer.executescript(_WAL)
            self._log_mover = stack.enter_context(closing(connect(self.path, "rw")))
            self._folder.watch()
            self.format_found = version
            self.is_upgrading = version < VERSION
            if self.is_upgrading:
                self._writer.executescript(f"BEGIN IMMEDIATE; {upgrade_script(version)}")
            self._closers = stack.pop_all()
        self._waits_for_disk: bool | None = None
        self.commits = 0

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """One transaction. If it raises, nothing of it is stored.

        A durable one holds through a power cut. Any other does not wait for the disk, and a power cut may
        undo the whole of it.
        """
        with self._write_lock, explained(self.path):
            if self.is_upgrading:
                yield self._writer
                return
            self.check_files()
            if durable != self._waits_for_disk:
                self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                self._waits_for_disk = durable
            with self._writer:
                self._writer.execute("BEGIN IMMEDIATE")
                yield self._writer
            self.commits += 1

    @contextmanager
    def read(self) -> Iterator[sqlite3.Connection]:
        with explained(self.path):
            if self.is_upgrading:
                yield self._writer  # no other connection sees the new format yet
                return
            try:
                reader = self._idle_readers.pop()
            except IndexError:
                reader = connect(self.path, "ro")
            try:
                yield reader
            finally:
                self._idle_readers.append(reader)

    def finish_upgrade(self) -> None:
        with self._write_lock, explained(self.path):
            self._writer.commit()
            self.is_upgrading = False

    def move_log(self) -> None:
        """Copy the write-ahead log into the file. After the first call, commits no longer stop to do that.

        Most of it is copied while commits go on. The rest is copied between two commits, since SQLite starts
        the log again only when it finds all of it copied.
        """
        with explained(self.path):
            self.check_files()
            self._log_mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            with self._write_lock:
                self._writer.execute("PRAGMA wal_autocheckpoint = 0")
                self._log_mover.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def check_files(self) -> None:
        """Raises UnavailableError if the store was deleted, replaced or cut short since it was opened."""
        with self._files_lock:
            loss = self._folder.loss()
        if loss:
            self._folder.leave_marker()
            raise UnavailableError(
                f"The store is lost: {loss} while the monitor ran. Start the monitor again, and give --data"
                " the folder of a backup, or an empty one."
            )

    def size(self) -> int:
        return self._folder.size()

    def close(self) -> None:
        with self._write_lock:
            while self._idle_readers:
                self._idle_readers.pop().close()
            self._closers.close()


def connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, timeout=1.0, uri=True, isolation_level=None, check_same_thread=False)


def check(path: Path, but_table: str | None = None) -> int:
    """The format version of a sound store. It only reads."""
    with closing(connect(path, "ro")) as connection:
        version = version_of(connection, path)
        parts: list[object] = [1]  # the whole file, up to the first fault
        if but_table and sqlite3.sqlite_version_info >= (3, 33):
            query = "SELECT quote(name) FROM sqlite_master WHERE type = 'table' AND name != ?"
            parts = [name for (name,) in connection.execute(query, (but_table,))]
        for part in parts:
            verdict = connection.execute(f"PRAGMA quick_check({part})").fetchall()[0][0]
            if verdict != "ok":
                raise damaged(path, verdict.splitlines()[-1])
        return version


def version_of(connection: sqlite3.Connection, path: Path) -> int:
    """Raises InputError for a file that this version cannot read."""
    owner, version = connection.execute("SELECT * FROM pragma_application_id, pragma_user_version").fetchone()
    if (owner, version) == (0, 0) and not connection.execute("SELECT * FROM sqlite_master").fetchall():
        raise damaged(path, "it holds nothing")
    if owner != APPLICATION_ID:
        raise InputError(f"{path}: this is not a Ventwatch store. {RESTORE}")
    if version > VERSION:
        raise InputError(
            f"{path}: a newer Ventwatch wrote this store (format {version}; this one reads up to"
            f" {VERSION}). It is left as it is. Upgrade Ventwatch, or give --data another folder."
        )
    return int(version)


def existing_store(folder: Path) -> Path:
    path = folder / FILE
    if not path.is_file():
        raise InputError(f"{folder}: there is no store here. Name the monitor's data folder.")
    return path


def damaged(path: Path, cause: object) -> InputError:
    return InputError(f"{path}: the store is damaged ({cause}). {RESTORE}")


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Inside, an error of SQLite becomes an UnavailableError that gives the cause and the cure."""
    try:
        yield
    except sqlite3.DatabaseError as error:
        raise UnavailableError(_explain(path, error)) from None


@contextmanager
def opening(path: Path) -> Iterator[None]:
    """Inside, a failure of the store is bad input: the program can only stop and say so."""
    try:
        with explained(path):
            yield
    except UnavailableError as error:
        raise InputError(str(error)) from None


def _explain(path: Path, error: sqlite3.DatabaseError) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return str(damaged(path, error))
    if code == sqlite3.SQLITE_BUSY:
        return f"{path}: another program is writing to the store. Close it."
    cure = "Free some space, and check the disk and its rights."
    return f"{path}: the store cannot be written ({error}). {cure}"


def _create(path: Path) -> None:
    """The file gets its name only when it is complete, so an empty store is always a damaged one."""
    partial = path.with_suffix(".partial")
    with located(path):
        partial.unlink(missing_ok=True)
        with closing(connect(partial, "rwc")) as connection:
            connection.executescript(f"PRAGMA journal_mode = OFF; BEGIN; {upgrade_script(0)} COMMIT;")
        partial.rename(path)
