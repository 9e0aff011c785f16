"""The witnesses of a schedule: Lagrangian multipliers, and destructive bounds."""
