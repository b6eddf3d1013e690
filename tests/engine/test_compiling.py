"""The cache of machine code: never stale, and never needed."""

import os
import subprocess
import sys

import numpy as np
import pytest

from monitor.compiling import cache
from monitor.engine.latches import _show

LOOP = """
from monitor.compiling.loops import compiled_loop, load
from constants import FACTOR

@compiled_loop
def scaled(number: int) -> int:
    return FACTOR * number
"""
RUN = "import loop; loop.load(lambda: print('compiling')); print(loop.scaled(7))"


def run(folder, factor):
    (folder / "loop.py").write_text(LOOP)
    (folder / "constants.py").write_text(f"FACTOR = {factor}")
    settings = os.environ | {"VENTWATCH_CACHE": str(folder / "cache")}
    command = [sys.executable, "-B", "-c", RUN]
    return subprocess.run(
        command, cwd=folder, env=settings, capture_output=True, text=True, check=True
    ).stdout.split()


def test_the_cache_is_used_until_a_constant_in_another_file_changes(tmp_path):
    assert [run(tmp_path, factor) for factor in (2, 2, 3)] == [
        ["compiling", "14"],
        ["14"],
        ["compiling", "21"],
    ]


def test_it_runs_where_nothing_can_be_written(tmp_path):
    (tmp_path / "cache").write_text("a file, in which no folder can be made")
    assert run(tmp_path, 2) == ["compiling", "14"]


def test_the_first_folder_that_can_be_written_is_used_and_a_damaged_file_is_not(tmp_path, monkeypatch):
    (tmp_path / "install").touch()
    monkeypatch.setattr(cache, "_folders", lambda: [tmp_path / "install", tmp_path / "data"])
    cache.write("1", b"code")
    assert (cache.read("1"), cache.read("2")) == (b"code", None)
    (file,) = (tmp_path / "data").iterdir()
    file.write_bytes(file.read_bytes()[:-1])
    assert cache.read("1") is None


def test_an_array_of_another_type_is_refused():
    with pytest.raises(TypeError, match="plain array"):
        _show(*np.zeros((3, 1)))
