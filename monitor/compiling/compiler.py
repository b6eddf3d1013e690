"""`python -m monitor.compiling.compiler MODULE.LOOP...` writes the machine code of those to its output."""

import gc
import importlib
import os
import sys
from collections.abc import Callable
from typing import Any

from monitor.compiling.loops import FUNCTIONS, LOOPS, symbol_of
from monitor.compiling.records import parameters_of

# The loops allocate nothing, so they need no reference counts, and nothing of numba's when they run.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
_NO_REFERENCE_COUNTS = """
define void @NRT_incref(ptr %owner) { ret void }
define void @NRT_decref(ptr %owner) { ret void }
"""


def machine_code(symbols: list[str]) -> bytes:
    # numba would optimize each function again inside each of its callers. It is done here once, at the end.
    os.environ.update(NUMBA_OPT="0", NUMBA_CPU_NAME="generic")
    gc.disable()  # this process is soon over
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]  # numba would import it for nothing
    import llvmlite.binding as llvm
    from numba.extending import register_jitable

    for symbol in symbols:
        importlib.import_module(symbol.rpartition(".")[0])
    for function in FUNCTIONS:
        register_jitable(**_OPTIONS, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)
    whole = llvm.parse_assembly(_NO_REFERENCE_COUNTS)
    whole.triple = llvm.get_process_triple()
    for loop in (each for each in LOOPS if symbol_of(each) in symbols):
        entry = _entry_of(loop)
        part = llvm.parse_assembly(entry.inspect_llvm())
        part.get_function(entry.native_name).name = symbol_of(loop)
        whole.link_in(part)
    for each in (*whole.functions, *whole.global_variables):
        if not each.is_declaration and each.name not in symbols:
            each.linkage = "internal"

    machine = llvm.Target.from_triple(whole.triple).create_target_machine(opt=2, jit=True)
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    builder.getModulePassManager().run(whole, builder)
    needed = [
        each.name for each in whole.functions if each.is_declaration and not each.name.startswith("llvm.")
    ]
    if needed:
        raise TypeError(f"a compiled function allocates or raises, and so needs {needed}")
    code: bytes = machine.emit_object(whole)
    return code


def _entry_of(loop: Callable[..., Any]) -> Any:
    """A C function that takes only whole numbers, and makes the loop's arrays from addresses and shapes."""
    import numba

    scope: dict[str, Any] = {"loop": loop, "carray": numba.carray}
    names: list[str] = []
    types = []
    arguments = []
    for number, (dtype, axes) in enumerate(parameters_of(loop)):
        name = f"argument_{number}"
        sizes = [f"{name}_size_{axis}" for axis in range(axes)]
        scope[f"{name}_type"] = dtype
        names += [name, *sizes]
        types += [numba.types.voidptr if axes else numba.int64, *[numba.int64] * axes]
        arguments.append(f"carray({name}, ({', '.join(sizes)},), {name}_type)" if axes else name)
    entry = eval(f"lambda {', '.join(names)}: loop({', '.join(arguments)})", scope)
    return numba.cfunc(numba.int64(*types))(entry)


if __name__ == "__main__":
    sys.stdout.buffer.write(machine_code(sys.argv[1:]))
