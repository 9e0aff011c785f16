"""Where independent jobs run: here, in threads, in processes, or on a Dask cluster.

Each is a `concurrent.futures.Executor`. A job must be a pure function of arguments that can be
pickled: a cluster shares no disk with us, and repeats the jobs of a worker that dies.
"""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from modelspec.errors import ModelError

_CONNECT_SECONDS = 10


@contextmanager
def open_executor(
    jobs: int = 1, cluster: str | None = None, processes: bool = False
) -> Iterator[Executor]:
    """The cluster if one is named. Otherwise `jobs` threads, or processes for jobs that fork."""
    if cluster is not None:
        with _connected(cluster) as executor:
            yield executor
        return
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context) if processes else ThreadPoolExecutor(jobs)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown(cancel_futures=True)


@contextmanager
def _connected(address: str) -> Iterator[Executor]:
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
        yield client.get_executor(pure=False)
