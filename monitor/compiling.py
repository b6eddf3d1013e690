"""Turns plain loops into machine code with numba, and keeps that code for the next start.

numba is imported at the first call of a loop, so commands that run none do not wait for it.

numba's own cache looks only at the file that holds a function. It would load stale code after a change to a
function or a constant in another file. So each version of the whole set gets a cache folder of its own.
"""

import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# The loops allocate nothing. Without numba's reference counts, passing an array to a function is free.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

_functions: list[Callable[..., Any]] = []
_spare_folders: list[Path] = []


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Marks a function that compiled loops may call."""
    _functions.append(function)
    return function


def compiled_loop(function: Callable[P, R]) -> Callable[P, R]:
    """Marks a function that Python calls. Its arguments must have the same types in every call."""
    _functions.append(function)
    machine_code: Callable[..., R] | None = None

    @wraps(function)
    def call(*arguments: P.args, **_: P.kwargs) -> R:
        nonlocal machine_code
        machine_code = machine_code or _compile(function, arguments)
        return machine_code(*arguments)

    return call


def add_cache_folder(folder: Path) -> None:
    """One more place for the cache, in case the install and the user's home are both read-only."""
    _spare_folders.append(folder)


def has_cache() -> bool:
    folder = _cache_folder()
    return folder is not None and any(folder.glob("*/*.nbc"))


def _compile(function: Callable[..., R], arguments: tuple[object, ...]) -> Callable[..., R]:
    numba = _numba()
    signature = tuple(map(numba.typeof, arguments))
    folder = _cache_folder()
    machine_code: Callable[..., R] | None = None
    if folder:
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            machine_code = numba.njit(signature, cache=True, **_OPTIONS)(function)
        except Exception:  # a full disk or a damaged file; a fault in the code itself is raised again below
            _empty(folder)
        finally:
            numba.config.CACHE_DIR = usual
    return machine_code or numba.njit(signature, **_OPTIONS)(function)


@cache
def _numba() -> Any:
    import numba
    from numba.extending import register_jitable

    for function in _functions:
        register_jitable(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    return numba


def _cache_folder() -> Path | None:
    """The first that can be written. Loading a cache runs its code, so it never lies in a shared folder."""
    for place in _places():
        folder = place / f"compiled-{_version()}"
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _places() -> Iterator[Path]:
    if os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(os.environ["NUMBA_CACHE_DIR"])
    yield Path(__file__).with_name("__pycache__")
    with suppress(RuntimeError):  # a service's user may have no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ventwatch")
    yield from _spare_folders


@cache
def _version() -> str:
    """A digest of every file with a compiled function, and of every constant that those functions name."""
    digest = hashlib.sha256()
    for file in sorted({__file__, *map(inspect.getfile, _functions)}):
        digest.update(Path(file).read_bytes())
    constants = {
        f"{function.__module__}.{name} = {value}"
        for function in _functions
        for name in function.__code__.co_names
        if isinstance(value := function.__globals__.get(name), int | float)
    }
    digest.update("\n".join(sorted(constants)).encode())
    return digest.hexdigest()[:16]


def _empty(folder: Path) -> None:
    for file in folder.glob("*/*.nb?"):
        with suppress(OSError):
            file.unlink()
