"""Each test runs fresh interpreters, since the cache exists to be shared between processes."""

import os
import subprocess
import sys

import pytest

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
DRAW = "f = KERNELS.load(draw); print(f(random_state(7)), sum(f.stats.cache_misses.values()))"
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
    code = "print(KERNELS.load(draw, compiled=False)(random_state(7)), 'numba' in sys.modules)"
    assert start(code).communicate() == (f"{2 * FIRST_DRAW} False\n", "")
    assert not (tmp_path / "cache").exists()


def test_compilation_outlives_its_caller_happens_once_and_follows_edits(start, tmp_path):
    output, messages = start("print(KERNELS.ready(), flush=True); os._exit(1)").communicate()
    assert output == "False\n"
    assert "Compiling" in messages

    for rival in [start(DRAW), start(DRAW)]:
        assert rival.communicate()[0] == f"{2 * FIRST_DRAW} 0\n"
    assert start("print(KERNELS.ready())").communicate() == ("True\n", "")
    assert (tmp_path / "compilations").read_text() == "x"

    (tmp_path / "callee.py").write_text(CALLEE.format(expression="3 * value"))
    assert start(DRAW).communicate()[0] == f"{3 * FIRST_DRAW} 0\n"


def test_a_failed_compilation_is_reported_with_its_cause(start, tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(expression="undefined_name"))
    messages = start(DRAW).communicate()[1]
    assert "CompilationError" in messages
    assert "undefined_name" in messages


def test_random_draws_cover_their_range_evenly():
    state = random_state(-1, 2)
    draws = [random_below(state, 4) for _ in range(4000)]
    assert all(900 < draws.count(value) < 1100 for value in range(4))
