"""The entry point of the `modelspec` script, which sets the process up before any large import."""

import gc
import os
import sys
import time

from modelspec.interrupts import INTERRUPTED, interrupt_on_termination


def main() -> None:
    began = time.monotonic()
    interrupt_on_termination()
    # Nothing here gains from threads in BLAS, and they would compete with the solver's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and long models make many objects and no garbage; collecting as usual slows the start.
    gc.set_threshold(100_000, 100)
    # A daemon closes these. They are opened in order, so each gets its usual number.
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115
    try:
        from modelspec.cli.app import run

        run(began=began)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
