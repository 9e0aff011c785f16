"""Where independent jobs run: in threads, or on a Dask cluster.

Each is a `concurrent.futures.Executor`. A job must be a pure function of arguments that can be
pickled: a cluster shares no disk with us, and repeats the jobs of a worker that dies.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from modelspec.errors import ModelError

_CONNECT_SECONDS = 10


@contextmanager
def open_executor(threads: int = 1, cluster: str | None = None) -> Iterator[Executor]:
    """The cluster if one is named, and otherwise so many threads."""
    if cluster is not None:
        with _connected(cluster) as client:
            yield client.get_executor(pure=False)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown(cancel_futures=True)


def on_every_worker(job: Callable[[], str], cluster: str | None) -> dict[str, str]:
    """The job's answer on each of the cluster's workers, by address. With no cluster, it runs here."""
    if cluster is None:
        return {"": job()}
    with _connected(cluster) as client:
        futures = {
            address: client.submit(job, workers=[address], pure=False)
            for address in client.nthreads()
        }
        return {address: future.result() for address, future in futures.items()}


def is_abandoned() -> bool:
    """Whether this thread does a Dask job whose client has left. Dask itself lets those run on."""
    try:
        worker = sys.modules["distributed"].get_worker()
        return bool(worker.state.tasks[worker.get_current_task()].state == "cancelled")
    except (AttributeError, KeyError, ValueError):
        return False


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError(
            "--cluster needs Dask; install modelspec with its `cluster` extra"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ModelError(f"no Dask scheduler answers at `{address}`: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise ModelError(f"the Dask scheduler at `{address}` has no workers") from None
        yield client
