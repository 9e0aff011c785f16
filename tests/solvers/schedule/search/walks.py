"""Running one method on its own, under a ledger that takes no broken plan."""

import math

import pytest

from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.common.annealing import SearchBudget
from modelspec.solvers.schedule.search.metaheuristic import COMPILED_WORK_RATE, PLAIN_WORK_RATE


class StrictLedger(Ledger):
    def propose(self, proposal):
        score = self.checker.score(self.model, self.checker.adopt(self.model, proposal))
        assert not score.violations
        return super().propose(proposal)


def walked(method, work, compiled=False, goal=None):
    """The run after a lap of this much work, or as soon as its objectives are the goal."""
    run = Run(StrictLedger(method.instance.problem.model), math.inf)
    rate = COMPILED_WORK_RATE if compiled else PLAIN_WORK_RATE
    lap = SearchBudget(run, (1,), rate, work, lambda: run.objectives == pytest.approx(goal))
    method.walk(lap, compiled)
    lap.flush()
    return run


def reaches(method, optimum, work):
    run = walked(method, work, goal=optimum)
    assert (run.plan is None) == (optimum is None)
    return optimum is None or run.objectives == pytest.approx(optimum)
