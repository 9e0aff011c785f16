"""The command line. Each command imports what it needs only when it runs."""

from modelspec.cli.entry import main

__all__ = ["main"]
