"""The allocation kind: a plan is a set of options."""

from modelspec.model.allocation.model import PLAN_ROLES, AllocationModel, Feature

__all__ = ["PLAN_ROLES", "AllocationModel", "Feature"]
