"""Check the shares that a certificate states.

The groundwork has an entry for each `mms` term: its `tasks`, and for each agent the `bundles` that
they fall in and a `limit`. The partition proves one side of the share. The limit is the other side:
it is confirmed by counting or by a search of bounded effort, and otherwise taken on trust.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from modelspec.algorithms.partitioning.bin_completion import OutOfEffort
from modelspec.algorithms.partitioning.bracketing import ShareBracket
from modelspec.algorithms.partitioning.problem import Partitioning
from modelspec.arrays import Ints
from modelspec.certify.schema import BadWitness, Schema
from modelspec.certify.witnesses import at_least
from modelspec.model.allocation import AllocationModel
from modelspec.model.allocation.fair.division import share_terms
from modelspec.model.allocation.fair.shares import ShareRatio, Shares
from modelspec.model.columns import Names
from modelspec.model.numbers import counted, show

# Steps of search for all the agents of a term together; about a second.
CHECKING_EFFORT = 1_500_000
# No honest partition or limit is off by this factor, and a ratio to one that is could overflow.
_ABSURD = 1e6
_MOST_NAMED = 5

# For each agent. Its bracket may be that of another agent with the same sizes.
Brackets = Sequence[tuple[Partitioning, ShareBracket]]


class Share(TypedDict):
    """One agent's share: the bundle of each task, counted from 1, and the limit."""

    agent: str
    limit: float
    bundles: list[Any]


class SharesEntry(TypedDict):
    """The shares of one `mms` term."""

    term: str
    tasks: list[str]
    shares: list[Share]


def partitionings(term: ShareRatio) -> list[Partitioning]:
    return [Partitioning(values, len(term.table), term.heaviest) for values in term.table]


def shares_of(found: Brackets) -> Shares:
    reached = np.array([problem.value(known.reached) for problem, known in found])
    limit = np.array(
        [p.value(known.reached if known.is_exact else known.limit) for p, known in found]
    )
    return Shares(reached, limit, limit)


def shares_entry(term: ShareRatio, found: Brackets) -> SharesEntry:
    shares, names, limits = (
        list[Share](),
        term.options.entities("agent"),
        shares_of(found).limit.tolist(),
    )
    for agent, limit, (problem, known) in zip(names, limits, found, strict=True):
        bundles = np.ones(term.table.shape[1], dtype=np.int64)
        bundles[problem.tasks] += known.bundle
        shares.append({"agent": agent, "limit": limit, "bundles": bundles.tolist()})
    return {"term": term.digest, "tasks": list(term.options.entities("task")), "shares": shares}


def settled(model: AllocationModel, groundwork: object) -> AllocationModel:
    terms = {term.digest: term for term in share_terms(model)}
    if not terms:
        return model
    if groundwork is None:
        shares = {key: _unaided(term) for key, term in terms.items()}
    else:
        stated = {
            entry["term"]: entry for entry in Schema[SharesEntry](SharesEntry).read(groundwork)
        }
        if stated.keys() != terms.keys():
            raise BadWitness("the groundwork must have an entry for each `mms` of the objective")
        shares = {key: _checked(term, stated[key]) for key, term in terms.items()}
    levels = []
    for level in model.levels:
        known = (
            t.with_shares(shares[t.digest]) if isinstance(t, ShareRatio) else t for t in level.terms
        )
        levels.append(replace(level, terms=tuple(known)))
    return replace(model, levels=tuple(levels))


def trusted_shares(model: AllocationModel) -> list[str]:
    return [
        f"that no partition beats the shares of {_named(term, doubtful)} rests on the solver's "
        "word, and so does the objective; the bound does not"
        for term in share_terms(model)
        if len(doubtful := np.flatnonzero(term.shares.limit != term.shares.checked_limit))
    ]


def inexact_note(term: ShareRatio, shares: Shares) -> str | None:
    """What to tell the user if some share is not exact."""
    if not len(inexact := np.flatnonzero(~shares.exact)):
        return None
    apart = np.abs(shares.reached[inexact] / shares.limit[inexact] - 1).max()
    return (
        f"the shares of {_named(term, inexact)} are known only between two values, up to "
        f"{100 * apart:.2g}% apart; the objective uses the pessimistic one"
    )


def _named(term: ShareRatio, agents: Ints) -> str:
    names = term.options.entities("agent")
    if len(agents) > _MOST_NAMED:
        return counted(len(agents), "agent")
    return ", ".join(f"`{names[agent]}`" for agent in agents.tolist())


def _unaided(term: ShareRatio) -> Shares:
    """For a plan that comes with no certificate."""
    found = [(problem, ShareBracket(problem)) for problem in partitionings(term)]
    for _, known in found:
        known.improve(CHECKING_EFFORT // len(found))
    return shares_of(found)


def _checked(term: ShareRatio, entry: SharesEntry) -> Shares:
    columns, stated = term.options.columns, entry["shares"]
    task_at = _positions(columns["task"], entry["tasks"], "task")
    agent_at = _positions(columns["agent"], [share["agent"] for share in stated], "agent")
    claims = [
        _Claim(problem, stated[position], task_at)
        for problem, position in zip(partitionings(term), agent_at.tolist(), strict=True)
    ]
    unproved = [claim for claim in claims if claim.checked != claim.limit]
    alike: dict[tuple[bytes, float], list[_Claim]] = {}
    for claim in unproved:
        alike.setdefault((claim.problem.sizes.tobytes(), claim.limit), []).append(claim)
    for same in alike.values():
        if same[0].survives_search(CHECKING_EFFORT // len(alike)):
            for claim in same:
                claim.checked = claim.limit
    sides = [[c.problem.value(side) for side in (c.reached, c.limit, c.checked)] for c in claims]
    return Shares(*np.array(sides).T)


def _positions(column: Names, names: list[str], role: str) -> Ints:
    """Where each of the model's entities stands in a list that must name them all once."""
    found = column.index.find_all(names)
    if not np.array_equal(np.sort(found), np.arange(len(column.labels))):
        raise BadWitness(f"the shares must list every {role} once")
    return np.argsort(found)


class _Claim:
    """One agent's stated share, in the sizes of its problem."""

    def __init__(self, problem: Partitioning, stated: Share, task_at: Ints) -> None:
        self.problem, self._agent = problem, stated["agent"]
        self.reached = problem.reached(self._bundles(stated["bundles"], task_at)[problem.tasks])
        self.limit, counting = (
            problem.size(at_least(stated["limit"], 0.0)),
            problem.counting_limit(),
        )
        if problem.is_better(self.reached, self.limit):
            raise self._refuted(self.reached)
        if not problem.is_better(self.limit, self.reached):
            self.limit = self.reached
        if not all(
            counting / _ABSURD <= side <= counting * _ABSURD for side in (self.limit, self.reached)
        ):
            raise BadWitness(
                f"the share of `{self._agent}` is nowhere near {show(problem.value(counting))}"
            )
        self.checked = counting if problem.is_better(counting, self.limit) else self.limit

    def _bundles(self, bundles: list[Any], task_at: Ints) -> Ints:
        count = self.problem.count
        # A million of them are checked much sooner this way than one by one.
        if (
            len(bundles) != len(task_at)
            or set(map(type, bundles)) - {int}
            or not all(1 <= b <= count for b in set(bundles))
        ):
            raise BadWitness(f"`{self._agent}` must put each task in a bundle from 1 to {count}")
        return np.array(bundles, dtype=np.int64)[task_at] - 1

    def survives_search(self, effort: int) -> bool:
        """Whether the limit was proved. If a partition passes it, the certificate is false."""
        problem = self.problem
        try:
            found = problem.search(problem.just_better(self.limit), effort)
        except OutOfEffort:
            rival = ShareBracket(problem)
            rival.even_out(effort)
            if problem.is_better(rival.reached, self.limit):
                raise self._refuted(rival.reached) from None
            return False
        if found is not None:
            raise self._refuted(problem.reached(found))
        return True

    def _refuted(self, reached: float) -> BadWitness:
        limit, better = (show(self.problem.value(size)) for size in (self.limit, reached))
        return BadWitness(
            f"the share of `{self._agent}` is given as {limit}, but a partition reaches {better}"
        )
