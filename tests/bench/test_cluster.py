"""A real Dask scheduler with two worker processes, all on loopback and each in a folder of its own."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pytest

from modelspec.algorithms.bidding import rollout
from modelspec.run import executors

distributed = pytest.importorskip("distributed")

SAME = ("model", "solver", "seed", "status", "objective", "bound", "checked_bound", "verified")


@pytest.fixture(scope="module")
def scheduler():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **options) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def workers(scheduler, tmp_path_factory):
    started = []

    def ensure_two():
        while sum(process.poll() is None for process in started) < 2:
            options = [
                "--host",
                "127.0.0.1",
                "--nthreads",
                "1",
                "--no-nanny",
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            ]
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                scheduler.scheduler_address,
                *options,
            ]
            started.append(
                subprocess.Popen(
                    command, cwd=tmp_path_factory.mktemp("worker"), stderr=subprocess.DEVNULL
                )
            )
        with distributed.Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        return [process for process in started if process.poll() is None]

    yield ensure_two
    for process in started:
        process.kill()
        process.wait()


def jobs_done(scheduler):
    return sum(
        prefix.state_counts["memory"] for prefix in scheduler.scheduler.task_prefixes.values()
    )


def outcome(done):
    assert done.code == 0, done.err
    return [[row[name] for name in SAME] for row in done.json["runs"]]


def test_a_benchmark_gives_the_same_rows_anywhere_even_if_a_worker_is_killed(
    cli, scheduler, workers
):
    for seed in (1, 2):
        cli("generate", "gap", "--agents", 3, "--tasks", 15, "--seed", seed, "-o", f"m{seed}")
    bench = (
        "bench",
        "m1",
        "m2",
        "--solvers",
        "greedy,highs",
        "--seeds",
        3,
        "--threads",
        1,
        "--time-limit",
        60,
        "--json",
    )
    local = outcome(cli(*bench))
    assert outcome(cli(*bench, "--jobs", 2)) == local
    victim, before, killed_after = workers()[0], jobs_done(scheduler), []

    def kill_midway():
        deadline = time.monotonic() + 120
        while jobs_done(scheduler) < before + 3 and time.monotonic() < deadline:
            time.sleep(0.005)
        victim.kill()
        killed_after.append(jobs_done(scheduler) - before)

    killer = threading.Thread(target=kill_midway)
    killer.start()
    assert outcome(cli(*bench, "--cluster", scheduler.scheduler_address)) == local
    killer.join()
    assert victim.wait() != 0
    assert 3 <= killed_after[0] < len(local)


def test_agents_best_responses_are_the_same_on_a_cluster(cli, scheduler, workers):
    cli("examples", "delivery")
    solve = ("solve", "delivery", "--solver", "ldd", "--threads", 1, "--json")
    workers()
    local, before = cli(*solve).json, jobs_done(scheduler)
    remote = cli(*solve, "--cluster", scheduler.scheduler_address).json
    assert jobs_done(scheduler) > before
    assert remote | {"seconds": None} == local | {"seconds": None}


def test_clients_bids_are_the_same_on_a_cluster(cli, scheduler, workers, monkeypatch):
    monkeypatch.setattr(rollout, "_LANES", 100)
    cli("examples", "wheat")
    simulate = ("simulate", "wheat", "--steps", 4, "--json")
    workers()
    local, before = cli(*simulate).json, jobs_done(scheduler)
    remote = cli(*simulate, "--cluster", scheduler.scheduler_address).json
    assert jobs_done(scheduler) > before
    assert remote | {"seconds": None} == local | {"seconds": None}


def test_every_worker_is_reached_and_gives_up_the_job_of_a_client_that_left(scheduler, workers):
    def wait_for_nobody(path):
        path.touch()
        deadline = time.monotonic() + 60
        while not executors.is_abandoned() and time.monotonic() < deadline:
            time.sleep(0.02)
        path.unlink()

    def soon(condition):
        return any(condition() or time.sleep(0.02) for _ in range(1500))

    address, pids = scheduler.scheduler_address, {process.pid for process in workers()}
    assert set(executors.on_every_worker(os.getpid, address).values()) == pids
    with tempfile.TemporaryDirectory() as folder:
        with executors.open_executor(cluster=address) as executor:
            executor.submit(wait_for_nobody, mark := Path(folder, "running"))
            assert soon(mark.exists)
        assert soon(lambda: not mark.exists())


def test_an_address_where_nothing_answers(cli, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 0.3)
    cli("examples", "orchard")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        done = cli("bench", "orchard", "--cluster", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert done.code == 2
    assert "no Dask scheduler answers" in done.err
