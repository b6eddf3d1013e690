"""Keeps machine code in a file that is named after its version, so that stale code is never found."""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size

_spare_folders: list[Path] = []


def add_folder(folder: Path) -> None:
    """One more place, in case the install and the user's home are both read-only."""
    _spare_folders.append(folder)


def read(version: str) -> bytes | None:
    """A damaged file counts as none."""
    for file in _files(version):
        with suppress(OSError):
            data = file.read_bytes()
            if data[:_CHECKSUM_BYTES] == _checksum(version, data[_CHECKSUM_BYTES:]):
                return data[_CHECKSUM_BYTES:]
    return None


def write(version: str, code: bytes) -> None:
    """Into the first place that takes it. If none does, the next start compiles again."""
    for file in _files(version):
        with suppress(OSError):
            file.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=file.parent) as folder:
                partial = Path(folder, file.name)
                partial.write_bytes(_checksum(version, code) + code)
                partial.replace(file)
            return


def _checksum(version: str, code: bytes) -> bytes:
    return hashlib.sha256(version.encode() + code).digest()


def _files(version: str) -> Iterator[Path]:
    return (folder / f"engine-{version}.bin" for folder in _folders())


def _folders() -> Iterator[Path]:
    """The code in the cache is run, so it never lies in a folder that is shared with other users."""
    if os.environ.get("VENTWATCH_CACHE"):
        yield Path(os.environ["VENTWATCH_CACHE"])
        return
    yield Path(__file__).with_name("__pycache__")
    with suppress(RuntimeError):  # a service's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ventwatch")
    yield from _spare_folders
