"""Huge penalties and tiny chances beside ordinary numbers."""

import time

import pytest

from modelspec.run.context import Run
from modelspec.run.ledger import Ledger
from modelspec.solvers.planning.solvers import SOLVERS
from tests.support import model_of, pipe_table


def model_with(actions, transitions, *lines):
    tables = {
        "actions": (("state", "action", "reward", "needs"), actions),
        "transitions": (("state", "action", "next", "probability"), transitions),
    }
    text = [
        pipe_table(head, [dict(zip(columns, row, strict=True)) for row in rows])
        for head, (columns, rows) in tables.items()
    ]
    agents = pipe_table("agents", [{"name": name, "start": "s0"} for name in ("ann", "bob")])
    return model_of("\n".join([agents, "tasks p, q", *text, *lines, "maximize reward"]))


def one_state(penalty, *lines):
    rewards = [("bad", -penalty, None), ("poor", 1, None), ("wait", 5, None)]
    actions = [("s0", *row) for row in (*rewards, ("p", 0, "p"), ("q", 9, "q"))]
    return model_with(actions, [("s0", row[1], "s0", 1) for row in actions], "horizon 3", *lines)


def ledger_after(model, name):
    ledger = Ledger(model)
    solver = next(solver for solver in SOLVERS if solver.name == name)
    solver().solve(model, Run(ledger, time.monotonic() + 60))
    return ledger


@pytest.mark.parametrize("solver", ["columns", "highs", "scip"])
@pytest.mark.parametrize("penalty", [1e12, 1e20])
def test_a_forbidden_action_changes_nothing(solver, penalty):
    ledger = ledger_after(one_state(penalty), solver)
    assert ledger.findings.objectives == (34,)
    assert ledger.best_bound(checked_only=solver == "columns") == pytest.approx(34)


@pytest.mark.parametrize("penalty", [1, 1e12, 1e20])
def test_a_forbidden_action_does_not_spoil_a_randomised_policy(penalty):
    ledger = Ledger(model := one_state(penalty, "p before q"))
    assert ledger.propose(model.options.find([["ann", "p", "0"], ["ann", "q", "1"]]))
    assert ledger.findings.objectives[0] == pytest.approx(33.995)


@pytest.mark.parametrize(
    ("solver", "has_sure_way"),
    [("columns", True), ("highs", True), ("highs", False), ("scip", False)],
)
def test_a_prize_at_the_end_of_unlikely_steps_counts(solver, has_sure_way):
    """A step succeeds with chance 2e-5, or twice or three times that with a task."""
    tries = [("go", None, 2e-5), ("p", "p", 4e-5), ("q", "q", 6e-5)]
    steps = [(f"s{k}", f"s{k + 1}", *one) for k in range(3) for one in tries]
    actions = [(state, action, 0, needs) for state, _, action, needs, _ in steps]
    transitions = [
        (state, action, *outcome)
        for state, following, action, _, chance in steps
        for outcome in ((following, chance), ("s0", 1 - chance))
    ]
    if has_sure_way:
        actions += [(f"s{k}", "jump", -1e15, None) for k in range(3)]
        transitions += [(f"s{k}", "jump", f"s{k + 1}", 1) for k in range(3)]
    actions.append(("s3", "go", 1.25e14, None))
    model = model_with(actions, transitions, "horizon 4", "options where step == 1")
    ledger = ledger_after(model, solver)
    assert ledger.findings.objectives[0] == pytest.approx(5)
    assert ledger.best_bound() == pytest.approx(5)
