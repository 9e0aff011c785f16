"""The command line. Each command imports what it needs only when it runs."""

from __future__ import annotations

import gc
import time

# The time limit covers the whole process, imports included.
BEGAN = time.monotonic()


def main() -> None:
    # Imports make many objects and no garbage; collecting as often as usual slows the start.
    gc.set_threshold(100_000)
    from modelspec.cli.app import run

    run()
