"""The statements of a bidding model."""
