"""Find each agent's share before solving: exactly where time allows, and else between two values."""

import time

from modelspec.algorithms.partitioning.bracketing import ShareBracket
from modelspec.algorithms.partitioning.problem import Partitioning
from modelspec.certify.allocation.shares import (
    CHECKING_EFFORT,
    SharesEntry,
    inexact_note,
    partitionings,
    shares_entry,
    shares_of,
)
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import share_terms
from modelspec.run.context import Run

_FIRST_EFFORT = 30_000
# About this many steps of search take a second; it only keeps one call from overrunning.
_STEPS_A_SECOND = 500_000
# The work ends once this part of its time has passed with no real progress.
_PATIENCE = 0.15
_PATIENT_SECONDS = (0.5, 30.0)


def find_shares(model: AllocationModel, run: Run) -> list[SharesEntry] | None:
    """The groundwork of a model with `mms`, or None."""
    terms = {term.digest: term for term in share_terms(model)}
    if not terms:
        return None
    distinct: dict[tuple[object, ...], ShareBracket] = {}

    def bracket_of(problem: Partitioning) -> ShareBracket:
        key = (problem.chores, problem.is_whole, problem.sizes.tobytes())
        if key not in distinct:
            distinct[key] = ShareBracket(problem)
        return distinct[key]

    found = {
        t: [(problem, bracket_of(problem)) for problem in partitionings(t)] for t in terms.values()
    }
    _narrow(list(distinct.values()), run)
    for term, narrowed in found.items():
        if note := inexact_note(term, shares_of(narrowed)):
            run.warn(note)
    return [shares_entry(term, narrowed) for term, narrowed in found.items()]


def _narrow(shares: list[ShareBracket], run: Run) -> None:
    """Take turns, with twice the effort each round."""
    # Whatever the clock says, so that a small model's shares never depend on it.
    for share in shares:
        share.improve(_FIRST_EFFORT // len(shares))
    patience = min(max(_PATIENCE * run.remaining, _PATIENT_SECONDS[0]), _PATIENT_SECONDS[1])
    effort, give_up = _FIRST_EFFORT, time.monotonic() + patience
    while unfinished := [share for share in shares if not share.is_finished]:
        for share in unfinished:
            left = min(run.remaining, give_up - time.monotonic())
            if left <= 0:
                return
            before, allowed = share.gap, min(effort, int(left * _STEPS_A_SECOND))
            share.improve(allowed)
            # A limit that is still not exact is worth having only if the checker can confirm it.
            if effort > _FIRST_EFFORT and not share.is_finished:
                share.tighten_limit(min(allowed // 4, CHECKING_EFFORT // (2 * len(shares))))
            if share.gap <= before / 2:
                give_up = time.monotonic() + patience
        effort *= 2
