"""The command `compile`."""

import importlib
import math
from typing import Annotated

from typer import Option

from modelspec.errors import ModelError


def compile_(
    cluster: Annotated[
        str | None, Option(metavar="ADDRESS", help="Do it on every worker of this Dask scheduler.")
    ] = None,
) -> None:
    """Compile all search code now, as for an image or a cluster, so that no run waits for it."""
    from modelspec.run.executors import on_every_worker

    for host, outcome in on_every_worker(_fill_cache, cluster).items():
        print(f"{host}: {outcome}" if cluster else outcome)


def _fill_cache() -> str:
    from modelspec.run.supervisor import available_threads

    every = importlib.import_module("modelspec.solvers.common.compiled").all_kernels()
    width = available_threads()
    for number, kernels in enumerate(every):
        for soon in every[number : number + width]:
            soon.ready()
        if not kernels.ready(math.inf):
            raise ModelError(f"{kernels.name} cannot be compiled: {kernels.failure}")
    folders = " and ".join(sorted({str(kernels.file.parent) for kernels in every}))
    return f"the machine code of {len(every)} methods is in {folders}"
