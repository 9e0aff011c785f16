"""Each test runs fresh interpreters, since the cache exists to be shared between processes."""

import os
import subprocess
import sys
import tempfile

import pytest

from modelspec.solvers.common import compiled
from modelspec.solvers.common.compiled import random_below, random_state

CALLEE = """
from modelspec.solvers.common.compiled import lean_kernel

@lean_kernel
def scale(value):
    return {expression}
"""
CALLER = """
import numpy as np
from callee import scale
from modelspec.solvers.common.compiled import Kernels, kernel, random_below, random_state

@kernel
def draw(state):
    return scale(random_below(state, 1000))

def warm_up():
    with open("compilations", "a") as record:
        record.write("x")
    KERNELS.load(draw)(random_state(0))

KERNELS = Kernels(warm_up, draw)
"""
DIES_ONCE = """
def warm_up():
    import os
    if not os.path.exists("died"):
        os.mkdir("died")
        os._exit(1)
"""
DRAW = "f = KERNELS.load(draw); print(f(random_state(7)), sum(f.stats.cache_misses.values()))"
IMPORTED = "sorted({'numba', 'filelock', 'platformdirs'} & sys.modules.keys())"
FIRST_DRAW = random_below(random_state(7), 1000)


@pytest.fixture
def start(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(expression="2 * value"))
    (tmp_path / "caller.py").write_text(CALLER)

    def start(code):
        return subprocess.Popen(
            [sys.executable, "-B", "-c", f"import os, sys; from caller import *; {code}"],
            cwd=tmp_path,
            env=os.environ | {"MODELSPEC_CACHE": str(tmp_path / "cache")},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


def test_plain_kernels_need_no_numba_and_no_cache(start, tmp_path):
    code = f"print(KERNELS.load(draw, compiled=False)(random_state(7)), {IMPORTED})"
    assert start(code).communicate() == (f"{2 * FIRST_DRAW} []\n", "")
    assert not (tmp_path / "cache").exists()


def test_compilation_outlives_its_caller_happens_once_and_follows_edits(start, tmp_path):
    output, messages = start("print(KERNELS.ready(), flush=True); os._exit(1)").communicate()
    assert output == "False\n"
    assert "Compiling" in messages

    for rival in [start(DRAW), start(DRAW)]:
        assert rival.communicate()[0] == f"{2 * FIRST_DRAW} 0\n"
    assert start(f"print(KERNELS.ready(), {IMPORTED})").communicate() == ("True []\n", "")
    assert (tmp_path / "compilations").read_text() == "x"

    (tmp_path / "callee.py").write_text(CALLEE.format(expression="3 * value"))
    assert start(DRAW).communicate()[0] == f"{3 * FIRST_DRAW} 0\n"


def test_a_failed_compilation_is_reported_with_its_cause(start, tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(expression="undefined_name"))
    messages = start(DRAW).communicate()[1]
    assert "CompilationError" in messages
    assert "undefined_name" in messages


def test_a_compiler_that_dies_leaves_no_lock_behind(start, tmp_path):
    (tmp_path / "caller.py").write_text(CALLER.replace("def warm_up():", DIES_ONCE))
    assert "CompilationError" in start(DRAW).communicate()[1]
    assert start(DRAW).communicate()[0] == f"{2 * FIRST_DRAW} 0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the folders are those of Linux")
def test_the_cache_is_in_the_first_folder_that_can_be_written_to(monkeypatch, tmp_path):
    blocked = tmp_path / "file" / "folder"
    blocked.parent.touch()
    for variable in ("MODELSPEC_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    assert compiled._cache_root() == tmp_path / "MODELSPEC_CACHE"
    monkeypatch.setenv("MODELSPEC_CACHE", str(blocked))
    assert compiled._cache_root() == tmp_path / "XDG_CACHE_HOME" / "modelspec"
    monkeypatch.delenv("MODELSPEC_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    assert compiled._cache_root() == tmp_path / "HOME" / ".cache" / "modelspec"
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "compiled.py"))
    assert compiled._cache_root() == tmp_path / "__pycache__" / "kernels"
    monkeypatch.setattr(compiled, "__file__", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert compiled._cache_root().name.startswith("modelspec-")


def test_random_draws_cover_their_range_evenly():
    state = random_state(-1, 2)
    draws = [random_below(state, 4) for _ in range(4000)]
    assert all(900 < draws.count(value) < 1100 for value in range(4))
