"""The times for which operators took assets out of service, so that an analysis of the store has them too."""

import sqlite3
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from monitor.store.database import connect, existing_store, opening, version_of
from rules.settings import Maintenance
from rules.site import Site


def write(connection: sqlite3.Connection, windows: Iterable[Maintenance]) -> None:
    """A window whose end was moved replaces itself."""
    for window in windows:
        connection.execute(
            "REPLACE INTO silences VALUES (?, ?, ?)", (*window.assets, window.start, window.end)
        )


def prune(connection: sqlite3.Connection, ended_before: int) -> None:
    connection.execute("DELETE FROM silences WHERE end < ?", (ended_before,))


def read_silences(folder: Path, site: Site) -> tuple[Maintenance, ...]:
    """Those of the site's assets. Formats 1 and 2 kept none."""
    path = existing_store(folder)
    with opening(path), closing(connect(path, "ro")) as connection:
        if version_of(connection, path) < 3:
            return ()
        rows = connection.execute("SELECT * FROM silences WHERE end > start ORDER BY start").fetchall()
    return tuple(
        Maintenance(assets=(asset,), start=start, end=end)
        for asset, start, end in rows
        if asset in site.index
    )
