"""One step's decision: by the auction among the agents, or by any solver in its place."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from modelspec.algorithms.gcaa.auction import CoalitionAuction
from modelspec.algorithms.gcaa.quotas import agent_slots
from modelspec.arrays import Ints, mask_of
from modelspec.certify.checker import Json
from modelspec.errors import Location, ModelError
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fleet.feature import fleet_of
from modelspec.model.columns import Groups, Names
from modelspec.model.constraints import Constraint, Limit
from modelspec.model.origin import Origin
from modelspec.reductions.allocation import AllocationProblem
from modelspec.report.summary import entry_text
from modelspec.run.solver import Solver
from modelspec.run.supervisor import Settings, Supervisor
from modelspec.simulation.fleet.mission import Outlook

# Gives the plan, and what to put in the step's row.
Assigner = Callable[[Outlook], tuple[Ints, dict[str, Json]]]


def assigner_for(model: AllocationModel, solver: Solver, settings: Settings) -> Assigner:
    return _ByAuction(model) if solver.name == "gcaa" else _BySolver(model, solver, settings)


class _ByAuction:
    """The assigner that holds the auction again, at the efforts and radio links of the moment."""

    def __init__(self, model: AllocationModel) -> None:
        self._auction, self._fleet = CoalitionAuction(AllocationProblem.of(model)), fleet_of(model)

    def __call__(self, now: Outlook) -> tuple[Ints, dict[str, Json]]:
        linear = np.where(now.open, now.linear[0], -np.inf)
        outcome = self._auction.hold(linear, self._fleet.circles(now.position), now.committed)
        return outcome.plan, {"rounds": outcome.rounds, "messages": outcome.messages}


class _BySolver:
    """The assigner that gives a solver the model as it stands now."""

    def __init__(self, model: AllocationModel, solver: Solver, settings: Settings) -> None:
        self._model, self._solver, self._settings = model, solver, settings
        problem = AllocationProblem.of(model)
        self._slots, self._agent = agent_slots(problem), model.options.codes("agent")
        limits = set(self._slots.limits)
        self._others = [one for one, own in problem.primitives.items() if not limits >= set(own)]
        motion = fleet_of(model).motion
        assert motion is not None
        self._effort_limits = motion.uses.limits

    def __call__(self, now: Outlook) -> tuple[Ints, dict[str, Json]]:
        if now.plan is not None and len(now.committed) == np.count_nonzero(now.open):
            return now.plan, {}
        options, solver = self._model.options, self._solver
        model = self._model if now.plan is None else self._model_now(now)
        # A solver that searches needs the bound to stop on; a quick heuristic is left to itself.
        is_search = not solver.quick and not solver.exact
        start = None
        if now.plan is not None and len(now.plan) and (solver.exact or is_search):
            start = options.rows(now.plan)
        result = Supervisor(model, solver, self._settings, start).run_here(certify=is_search)
        if result.plan is not None:
            return options.find_rows(result.plan), {}
        if now.plan is not None:
            return now.plan, {}
        why = "; ".join(map(entry_text, result.conflict or ()))
        raise ModelError(
            f"no plan exists: {why}" if why else f"`{solver.name}` found no plan to start from",
            Location(model.heading.file),
        )

    def _model_now(self, now: Outlook) -> AllocationModel:
        levels = tuple(
            replace(level, linear=np.where(now.open, linear, 0.0))
            for level, linear in zip(self._model.levels, now.linear, strict=True)
        )
        others = (self._after_spending(constraint, now) for constraint in self._others)
        return replace(self._model, levels=levels, constraints=(self._one_each(now), *others))

    def _one_each(self, now: Outlook) -> Limit:
        """The agents' limits and their commitments as one partition, so the structure stays the same.

        The options that are closed make one more group, of which none may be chosen.
        """
        options, slots = self._model.options, self._slots
        count = len(slots.most)
        names = Names(np.append(np.arange(count), -1), options.entities("agent"))
        group = np.where(now.open, self._agent, count)
        must = (slots.least > 0) | mask_of(self._agent[now.committed], count)
        return Limit(
            origin=slots.limits[0].origin if slots.limits else Origin(None, None, "one task each"),
            options=options,
            groups=Groups(count + 1, {"agent": names}, np.arange(len(options)), group),
            amounts=np.ones(len(options)),
            lower=np.append(np.where(must, 1.0, -np.inf), -np.inf),
            upper=np.append(slots.most, 0.0),
        )

    def _after_spending(self, constraint: Constraint, now: Outlook) -> Constraint:
        """A limit on effort counts what is still to go, against what has not been spent."""
        use = self._effort_limits.get(constraint.origin)
        if use is None or not isinstance(constraint, Limit):
            return constraint
        members = use.groups.members
        gone = use.groups.sums(use.rate * now.spent[members])
        return replace(
            constraint,
            groups=use.groups,
            amounts=use.fixed + use.rate * now.effort[members],
            lower=constraint.lower - gone,
            upper=constraint.upper - gone,
        )
