"""The entry point of the `modelspec` script, which sets the process up before any large import."""

import gc
import os
import time


def main() -> None:
    began = time.monotonic()
    # Nothing here gains from threads in BLAS, and they would compete with the solver's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; collecting as often as usual slows the start.
    gc.set_threshold(100_000)
    from modelspec.cli.app import run

    run(began=began)
