"""The statements of an allocation model."""
