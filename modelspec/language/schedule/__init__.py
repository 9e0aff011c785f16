"""The statements of a schedule."""
