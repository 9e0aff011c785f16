"""The planning kind: a plan is each agent's units of resources, and its policy."""

from modelspec.model.planning.model import UNIT_ROLES, PlanningModel

__all__ = ["UNIT_ROLES", "PlanningModel"]
