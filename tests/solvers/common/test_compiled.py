"""Each test runs fresh interpreters, since the cache exists to be shared between processes."""

import importlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from modelspec.solvers.common import code_cache, compiled
from modelspec.solvers.common.compiled import random_below, random_state
from tests.support import ROOT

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
FAILURE = "print(KERNELS.load(draw) is draw, KERNELS.ready(wait=600), KERNELS.failure)"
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
    output = start("print(KERNELS.ready(announce=print), flush=True); os._exit(1)").communicate()[0]
    assert output.startswith("Compiling") and output.endswith("False\n")

    for rival in [start(DRAW), start(DRAW)]:
        assert rival.communicate()[0] == f"{2 * FIRST_DRAW} 0\n"
    assert (tmp_path / "compilations").read_text() == "x"

    (tmp_path / "callee.py").write_text(CALLEE.format(expression="3 * value"))
    assert start(DRAW).communicate()[0] == f"{3 * FIRST_DRAW} 0\n"


def test_a_damaged_file_is_compiled_again_and_a_broken_numba_costs_only_speed(start, tmp_path):
    start(DRAW).communicate()
    (file,) = (tmp_path / "cache").glob("*.code")
    file.write_bytes(file.read_bytes()[:-100] + bytes(100))
    assert start(DRAW).communicate() == (f"{2 * FIRST_DRAW} 0\n", "")
    assert (tmp_path / "compilations").read_text() == "xx"

    (tmp_path / "numba.py").write_text("raise ImportError('needs an older NumPy')")
    assert start(FAILURE).communicate()[0] == "True False ImportError: needs an older NumPy\n"


def test_a_failed_compilation_is_reported_with_its_cause(start, tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(expression="undefined_name"))
    output = start(FAILURE).communicate()[0]
    assert output.startswith("True False")
    assert "undefined_name" in Path(output.rpartition("see ")[2].strip()).read_text()


def test_a_compiler_that_dies_leaves_no_lock_behind(start, tmp_path):
    (tmp_path / "caller.py").write_text(CALLER.replace("def warm_up():", DIES_ONCE))
    assert start(FAILURE).communicate()[0].startswith("True False the compiler ended early")
    assert start(DRAW).communicate()[0] == f"{2 * FIRST_DRAW} 0\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the folders are those of Linux")
def test_the_cache_is_in_the_first_folder_that_can_be_written_to(monkeypatch, tmp_path):
    def folder():
        return code_cache.locate("name", []).parent

    blocked = tmp_path / "file" / "folder"
    blocked.parent.touch()
    for variable in ("MODELSPEC_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    assert folder() == tmp_path / "MODELSPEC_CACHE"
    monkeypatch.setenv("MODELSPEC_CACHE", str(blocked))
    assert folder() == tmp_path / "XDG_CACHE_HOME" / "modelspec"
    monkeypatch.delenv("MODELSPEC_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    assert folder() == tmp_path / "HOME" / ".cache" / "modelspec"
    monkeypatch.setenv("HOME", str(blocked))
    monkeypatch.setattr(code_cache, "__file__", str(tmp_path / "code_cache.py"))
    assert folder() == tmp_path / "__pycache__" / "kernels"
    monkeypatch.setattr(code_cache, "__file__", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert folder() == tmp_path / f"modelspec-{os.geteuid()}"
    folder().chmod(0o777)
    with pytest.raises(OSError, match="no folder"):
        folder()


def test_a_read_only_cache_is_used_but_not_by_another_processor(monkeypatch, tmp_path):
    monkeypatch.setenv("MODELSPEC_CACHE", str(tmp_path / "image"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    code_cache.write(file := code_cache.locate("name", []), b"code")
    monkeypatch.setattr(os, "access", lambda path, _: "image" not in Path(path).parts)
    assert code_cache.read(code_cache.locate("name", [])) == b"code"
    monkeypatch.setattr(code_cache, "_processor", lambda: ["another"])
    foreign = code_cache.locate("name", [])
    assert foreign.parent != file.parent
    foreign.write_bytes(file.read_bytes())
    assert code_cache.read(foreign) is None


def test_the_command_compiles_every_set_of_kernels_or_says_why_not(
    start, cli, monkeypatch, tmp_path
):
    declared = sum(
        path.read_text("utf-8").count("\nKERNELS = Kernels(")
        for path in (ROOT / "solvers").rglob("*.py")
    )
    assert len(compiled.all_kernels()) == declared > 0

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MODELSPEC_CACHE", str(tmp_path / "cache"))
    kernels = importlib.import_module("caller").KERNELS
    monkeypatch.setattr(compiled, "all_kernels", lambda: [kernels])
    done = cli("compile")
    assert (done.code, done.out.split()[-1]) == (0, str(tmp_path / "cache"))
    assert start("print(KERNELS.ready())").communicate()[0] == "True\n"

    monkeypatch.setitem(sys.modules, "numba", None)
    kernels = compiled.Kernels(kernels._warm_up, *kernels._entries)
    done = cli("compile")
    assert (done.code, "caller.warm_up cannot be compiled" in done.err) == (2, True)


@pytest.mark.parametrize(
    ("family", "sizes", "solver"),
    [
        ("assignment", (72, 72), "auto"),
        ("delivery", (30, None), "gaps"),
    ],
)
def test_with_no_compiler_there_is_still_a_plan(cli, monkeypatch, family, sizes, solver):
    def refuse(*_):
        raise ImportError("no compiler")

    for kernels in compiled.all_kernels():
        monkeypatch.setattr(kernels, "_loaded", {})
        monkeypatch.setattr(kernels, "failure", None)
    monkeypatch.setattr(code_cache, "read", refuse)
    cli("generate", family, "--agents", sizes[0], *(("--tasks", sizes[1]) if sizes[1] else ()))
    done = cli("solve", family, "--solver", solver, "--json")
    assert "no compiler" in done.err
    assert (done.code, done.json["warnings"]) == (0, [])
    assert done.json["status"] == "optimal" if family == "assignment" else done.json["plan"]


def test_random_draws_cover_their_range_evenly():
    state = random_state(-1, 2)
    draws = [random_below(state, 4) for _ in range(4000)]
    assert all(900 < draws.count(value) < 1100 for value in range(4))
