"""Marks functions for the compiler, and calls their machine code.

A compiled function may allocate nothing and raise nothing, and its indexes are not checked.
"""

import ctypes
import hashlib
import inspect
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import msgspec

from monitor.compiling import cache as code_cache
from monitor.compiling.records import Parameter, parameters_of

P = ParamSpec("P")
R = TypeVar("R")

FUNCTIONS: list[Callable[..., Any]] = []
LOOPS: list[Callable[..., Any]] = []

_loading = threading.Lock()


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """Marks a function that compiled loops may call."""
    FUNCTIONS.append(function)
    return function


def compiled_loop(loop: Callable[P, int]) -> Callable[P, int]:
    """Marks a function that Python calls. All of them are compiled, or loaded, at the first call of any."""
    FUNCTIONS.append(loop)
    LOOPS.append(loop)
    parameters = parameters_of(loop)

    @cache
    def machine_code() -> Callable[..., int]:
        address = load().get_function_address(symbol_of(loop))
        types = [ctypes.c_int64] * sum(1 + parameter.axes for parameter in parameters)
        return ctypes.PYFUNCTYPE(ctypes.c_int64, *types)(address)

    @wraps(loop)
    def call(*arguments: P.args, **_: P.kwargs) -> int:
        return machine_code()(*_as_numbers(arguments, parameters))

    return call


def symbol_of(loop: Callable[..., Any]) -> str:
    return f"{loop.__module__}.{loop.__name__}"


def load(on_compiling: Callable[[], None] = lambda: None) -> Any:
    """The machine code of every marked loop. `on_compiling` is called first if the cache does not have it."""
    with _loading:
        if len(FUNCTIONS) not in _loaded:
            version = _version()
            code = code_cache.read(version)
            if code is None:
                on_compiling()
                code = _compile()
                code_cache.write(version, code)
            _loaded[len(FUNCTIONS)] = _link(code)
        return _loaded[len(FUNCTIONS)]


_loaded: dict[int, Any] = {}  # by how many functions had been marked


def _as_numbers(arguments: tuple[Any, ...], parameters: list[Parameter]) -> list[int]:
    """An array is passed as its address and its shape. One of another type would be read as nonsense."""
    numbers = []
    for argument, (dtype, axes) in zip(arguments, parameters, strict=True):
        if not axes:
            numbers.append(argument)
        elif (
            (argument.dtype is dtype or argument.dtype == dtype)
            and argument.ndim == axes
            and argument.flags.carray
        ):
            numbers += (argument.ctypes.data, *argument.shape)
        else:
            raise TypeError(f"a compiled loop needs a plain array of {dtype} with {axes} axes")
    return numbers


def _version() -> str:
    """A digest of all that the code depends on: the files, the constants, the records and the compiler."""
    import llvmlite.binding as llvm

    digest = hashlib.sha256(f"{llvm.get_process_triple()} {llvm.llvm_version_info}".encode())
    for file in sorted(
        {*map(inspect.getfile, FUNCTIONS), __file__, str(Path(__file__).with_name("compiler.py"))}
    ):
        digest.update(Path(file).read_bytes())
    facts = {f"{symbol_of(loop)} takes {parameters_of(loop)}" for loop in LOOPS}
    for function in FUNCTIONS:
        for name in function.__code__.co_names:
            if isinstance(function.__globals__.get(name), int | float):
                facts.add(f"{function.__module__}.{name} = {function.__globals__[name]}")
    digest.update("\n".join(sorted(facts)).encode())
    return digest.hexdigest()[:32]


def _compile() -> bytes:
    """One loop is most of the work, so it gets a process to itself, and the others share a second one."""
    largest, *others = sorted(LOOPS, key=lambda loop: -len(_calls_of(loop)))
    with ThreadPoolExecutor() as pool:
        return msgspec.msgpack.encode(list(pool.map(_run_compiler, filter(None, [[largest], others]))))


def _calls_of(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    called = [each for each in named if inspect.isfunction(each) and each in FUNCTIONS]
    return set(called).union(*map(_calls_of, called))


def _run_compiler(loops: list[Callable[..., Any]]) -> bytes:
    settings = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    settings["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    command = [sys.executable, "-P", "-m", "monitor.compiling.compiler", *map(symbol_of, loops)]
    done = subprocess.run(command, env=settings, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    if done.returncode:
        raise RuntimeError(f"The engine could not be compiled:\n{done.stderr.decode(errors='replace')}")
    return done.stdout


def _link(code: bytes) -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    library = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    for part in msgspec.msgpack.decode(code):
        library.add_object_file(llvm.ObjectFileRef.from_data(part))
    library.finalize_object()
    return library
