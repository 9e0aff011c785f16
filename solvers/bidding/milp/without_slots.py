"""A relaxation of a day to any number of slots, which tells whether its conflict rests on them."""

import re

import numpy as np

from modelspec.reductions.bidding import BiddingProblem
from modelspec.run.context import Run

from ...common.highs import Status
from ...common.milp.choice import Choice
from ...common.milp.direct import load_milp
from ...common.milp.program import Entries, Program

_MOST_REPEATS = 1e6


def has_plan_without_slots(problem: BiddingProblem, run: Run) -> bool:
    """A visit can be repeated in further slots, where the constraints that read `slot` do not see it."""
    program, size, bids, supply = Program(), len(problem.options), problem.bids, problem.supply
    first = program.add_columns("first", size, integer=True)
    visits = program.add_columns("visits", size, 0, _MOST_REPEATS, integer=True)
    accept, each = program.add_columns("accept", len(bids), integer=True), np.arange(size)
    program.add_rows("repeat", size, [(each, visits, 1), (each, first, -1)], 0)
    on_slots = [c for c in problem.constraints if re.search(r"(?i)\bslot\b", c.origin.text)]
    others = [one for one in problem.constraints if one not in on_slots]
    choices = [
        Choice(program, problem, [problem.no_objective], columns, constraints=own)
        for columns, own in ((first, on_slots), (visits, others))
    ]
    clients, codes = len(problem.clients), problem.options.codes
    program.add_rows("one_bid", clients, [(bids.client, accept, 1)], 1, 1)
    for resource, most in enumerate(supply.ceiling):
        carried: Entries = codes("client"), visits, problem.capacity[codes("agent"), resource]
        asked = bids.client, accept, -bids.needs[:, resource]
        program.add_rows("carry", clients, [carried, asked], 0)
        program.add_rows("supply", 1, [(0, accept, bids.amounts[:, resource])], upper=most)
    while (milp := load_milp(program, choices[0].gains[0])) is not None:
        if milp.solve(run.remaining) == Status.kInfeasible:
            break
        if (values := milp.values()) is None:
            return False
        if not any(one.constraints.cut_ranks(np.rint(values).clip(max=1)) for one in choices):
            return True
    run.claim_infeasible()
    return False
