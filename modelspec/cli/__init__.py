"""The command line. Each command imports what it needs only when it runs."""

from __future__ import annotations

import time

# The time limit covers the whole process, imports included.
BEGAN = time.monotonic()


def main() -> None:
    from modelspec.cli.app import run

    run()
