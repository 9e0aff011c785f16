"""The statements of a planning model."""
