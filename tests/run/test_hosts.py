"""`solve` is right in whatever process calls it, and leaves nothing behind. Each host is a real one."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from textwrap import dedent

import pytest

import modelspec
from modelspec.certify.allocation.checker import AllocationChecker
from modelspec.run import worker
from tests.support import has_ended, hearing_ctrl_c, model_of, solved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads /proc")

# The best plan is 4 and 1, which is worth 17.
MODEL = "tasks 1..4\nsum(task) <= 5.5\nmaximize sum(task ^ 2)"
PRELUDE = f"""
import os, signal, sys, threading, time
MODEL = {MODEL!r}
def idle_thread():
    threading.Thread(target=time.sleep, args=(600,), daemon=True).start()
"""


@pytest.fixture
def host(tmp_path):
    """Starts a script, which has no main guard."""
    started = []

    def start(*parts):
        (tmp_path / "host.py").write_text("\n".join([PRELUDE, *map(dedent, parts)]))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(
                [sys.executable, "host.py"], cwd=tmp_path, preexec_fn=hearing_ctrl_c, **pipes
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def through_server(monkeypatch):
    monkeypatch.setattr(worker, "is_safe_to_fork", lambda: False)


class Reporter(modelspec.Solver):
    name = "reporter"

    def __init__(self, act):
        self.act = act

    def solve(self, model, run):
        run.propose([2])
        run.note(saw=self.act())


def test_threads_with_their_own_code_never_fork_the_caller(host, tmp_path):
    (tmp_path / "rules.py").write_text(
        "print('imported')\nMOST = 0\ndef few(rows):\n    return len(rows) <= MOST\n"
    )
    process = host("""
        from concurrent.futures import ThreadPoolExecutor
        import modelspec, rules
        os.register_at_fork(before=lambda: print("forked"))
        rules.MOST = 2
        def request(number):
            class Last(modelspec.Solver):
                name = "last"
                def solve(self, model, run):
                    run.propose([len(model.options) - 1])
            model = modelspec.loads("tasks 1..4\\nmaximize sum(task)").with_matroid(rules.few)
            return modelspec.solve(model, Last() if number % 2 else "greedy").objective
        with ThreadPoolExecutor(4) as pool:
            print(*pool.map(request, range(6)))
    """)
    assert process.communicate(timeout=120) == ("imported\n7.0 4.0 7.0 4.0 7.0 4.0\n", "")


@pytest.mark.parametrize("threads", ["", "idle_thread()"], ids=["fork", "server"])
def test_the_callers_global_settings_do_not_matter_and_are_kept(host, threads):
    process = host(
        threads,
        """
        import multiprocessing, socket, warnings
        import numpy as np
        np.seterr(all="raise")
        warnings.simplefilter("error")
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        socket.setdefaulttimeout(1e-4)
        os.mkdir("gone"), os.chdir("gone"), os.rmdir("../gone")
        sys.stdin.close(), sys.stderr.close(), os.close(0), os.close(2)
        import modelspec
        class Careless(modelspec.Solver):
            name = "careless"
            def solve(self, model, run):
                print(np.ones(1) / 0, os.getcwd())
                run.announce("to nobody")
                run.propose([0, 3])
        sys.setrecursionlimit(60)
        model = modelspec.loads(MODEL)
        for solver in ("highs", Careless()):
            result = modelspec.solve(model, solver)
            print(result.objective, result.warnings, modelspec.verify(model, result).ok)
        tiny = modelspec.loads("tasks 1..2\\nmaximize sum(1e-200 * task * 1e-200) + sum(task)")
        print(modelspec.solve(tiny).objective)
        print(sys.getrecursionlimit(), np.geterr()["under"], multiprocessing.get_start_method(True))
        """,
    )
    assert process.communicate(timeout=120)[0] == "17.0 [] True\n" * 2 + "3.0\n60 raise None\n"


@pytest.mark.parametrize("threads", ["", "idle_thread()"], ids=["fork", "server"])
def test_a_worker_and_its_children_die_with_the_caller_though_it_holds_the_gil(host, threads):
    process = host(
        threads,
        """
        import ctypes, subprocess, modelspec
        class Deaf(modelspec.Solver):
            name = "deaf"
            def solve(self, model, run):
                helper = subprocess.Popen(["sleep", "60"])
                run.announce(f"{os.getppid()} {os.getpid()} {helper.pid}")
                ctypes.PyDLL(None).sleep(60)
        def follow(progress):
            if progress.message:
                # A fork of the caller that lives on must not keep the worker alive.
                if os.fork() == 0:
                    os.close(1), os.close(2), time.sleep(15), os._exit(0)
                print(progress.message, flush=True)
        modelspec.solve(modelspec.loads(MODEL), Deaf(), time_limit=600, progress=follow)
        """,
    )
    family = process.stdout.readline().split()
    process.kill()
    assert len(family) == 3
    assert all(has_ended(pid, within=10) for pid in family)


def test_under_gevent_other_greenlets_go_on_and_are_not_copied(host):
    pytest.importorskip("gevent")
    process = host("""
        import gevent.monkey
        gevent.monkey.patch_all()
        import modelspec
        model = modelspec.loads(MODEL)
        runs = [gevent.spawn(modelspec.solve, model, "greedy") for _ in range(2)]
        gevent.spawn_later(0.01, lambda: print([run.ready() for run in runs])).join()
        print([run.get().objective for run in runs])
    """)
    assert process.communicate(timeout=120) == ("[False, False]\n[17.0, 17.0]\n", "")


def test_a_worker_of_the_server_has_the_callers_present_surroundings(
    through_server, monkeypatch, tmp_path
):
    solver = Reporter(lambda: [os.getcwd(), os.environ.get("COLOUR"), os.getppid()])
    solved(MODEL, solver)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLOUR", "red")
    folder, colour, parent = solved(MODEL, solver).solver["saw"]
    assert (Path(folder), colour) == (tmp_path, "red")
    assert parent != os.getpid()


def test_the_server_tells_how_a_worker_died_and_is_replaced_when_it_dies_itself(through_server):
    result = modelspec.solve(model_of(MODEL), Reporter(lambda: os._exit(3)))
    assert (result.objective, result.solver["error"]) == (9, "exit code 3")

    def server():
        return int(Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1])

    first = solved(MODEL, Reporter(server)).solver["saw"]
    os.kill(first, signal.SIGKILL)
    assert has_ended(first, within=10)
    assert solved(MODEL, Reporter(server)).solver["saw"] not in (first, os.getppid())


class Unreadable:
    def __reduce__(self):
        return int, ("no number",)


@pytest.mark.parametrize("held", [threading.Lock(), Unreadable()], ids=["pickle", "unpickle"])
def test_a_solver_that_cannot_be_sent_is_forked(through_server, held):
    assert solved(MODEL, Reporter(lambda: held and os.getppid())).solver["saw"] == os.getpid()


def test_a_killed_worker_does_not_keep_pyomos_lock():
    import multiprocessing  # noqa: F401

    from pyomo.common import dependencies

    def die_holding():
        dependencies.capture_output_lock.acquire()
        os._exit(1)

    assert modelspec.solve(model_of(MODEL), Reporter(die_holding)).solver["error"] == "exit code 1"
    assert dependencies.capture_output_lock.acquire(False)
    dependencies.capture_output_lock.release()


def test_an_interrupt_while_concluding_loses_nothing(monkeypatch):
    write_plan = AllocationChecker.write_plan

    def own_handler(*_):
        raise KeyboardInterrupt

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGUSR1)
        return write_plan(*arguments)

    monkeypatch.setattr(AllocationChecker, "write_plan", interrupted)
    before = signal.signal(signal.SIGUSR1, own_handler)
    try:
        assert modelspec.solve(model_of(MODEL), "greedy").objective == 17
    finally:
        assert signal.signal(signal.SIGUSR1, before) is own_handler


def test_a_first_bound_that_is_slow_is_left_out(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(AllocationChecker, "bound", lambda *_: time.sleep(600))
        result = modelspec.solve(model_of(MODEL), time_limit=0.2, start=[{"task": 3}])
    assert (result.status, result.stopped, result.bound) == ("feasible", "time_limit", None)
    assert modelspec.verify(model_of(MODEL), result)
