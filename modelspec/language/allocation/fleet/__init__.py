"""The statements of a moving fleet."""
