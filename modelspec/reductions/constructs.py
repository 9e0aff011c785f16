"""The reduction of each constraint and term that the kinds of model share."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import by_group, indices, members, owners
from modelspec.model.allocation.fair.shares import ShareRatio
from modelspec.model.columns import Groups, NamedRows, Names, Options
from modelspec.model.constraints import Independence, Limit, Needs
from modelspec.model.objective import Term
from modelspec.model.schedule.timing import Lateness
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.objective import ConcaveSum, GroupMax, MaxMin
from modelspec.reductions.primitives import Family, GroupRows, Implications


@reduces(Limit)
def _limit(limit: Limit, out: Builder) -> None:
    groups, stated = limit.groups, (limit.lower, limit.upper)
    rows = out.matrix(groups.group, groups.members, limit.amounts, limit.floor, limit.ceiling)
    out.add_rows(GroupRows, rows, groups, groups=groups, stated=stated, width=len(out.options))


@reduces(Independence)
def _independence(rule: Independence, out: Builder) -> None:
    out.parts.constraints.append(Family(out.origin, out.key(), rule.groups, rule.family))


@reduces(Needs, last=True)
def _needs(needs: Needs, out: Builder) -> None:
    """x(needer) ≤ x(needed): a row for each arc if the needer is chosen once, else for each option."""
    groups = needs.groups
    once, reasons = out.at_most_one.among(groups)
    order, starts = by_group(groups.group, len(groups))
    triggers, first_trigger = members(starts, needs.needer)
    arc, trigger = owners(first_trigger), groups.members[order[triggers]]
    opens_row = ~once[needs.needer[arc]] | (np.diff(arc, prepend=-1) > 0)
    first = indices(opens_row)
    needer, needed = needs.needer[arc[first]], needs.needed[arc[first]]
    suppliers, first_supplier = members(starts, needed)

    keys = {key: column.take(needer) for key, column in groups.columns.items()}
    for role, column in out.options.columns.items():
        if role not in keys:
            keys[role] = Names(
                np.where(once[needer], -1, column.codes[trigger[first]]), column.labels
            )
    keys["needs"] = groups.columns["task"].take(needed)
    row = np.append(np.cumsum(opens_row) - 1, owners(first_supplier))
    options = np.append(trigger, groups.members[order[suppliers]])
    amount = np.repeat([1.0, -1.0], [len(trigger), len(suppliers)])
    rows = out.matrix(row, options, amount, -np.inf, np.zeros(len(first)))
    arcs = {"groups": groups, "needer": needs.needer, "needed": needs.needed}
    out.add_rows(Implications, rows, NamedRows(len(first), keys), relies_on=reasons, **arcs)


def _heading(term: Term) -> tuple[str, str, Options, Groups]:
    return term.name, term.digest, term.options, term.groups


@reduces(Curve)
def _curve(term: Curve, out: Builder) -> None:
    chances = term.values if term.shape == "chance" else None
    curve = ConcaveSum(*_heading(term), term.shape, term.loads, term.weights, term.caps, chances)
    out.parts.terms.append(curve)


@reduces(BestOfGroup)
def _best_of_group(term: BestOfGroup, out: Builder) -> None:
    out.parts.terms.append(GroupMax(*_heading(term), term.worths))


@reduces(WorstGroup)
def _worst_group(term: WorstGroup, out: Builder) -> None:
    out.parts.terms.append(MaxMin(*_heading(term), term.worths, term.heaviest))


@reduces(ShareRatio)
def _share_ratio(term: ShareRatio, out: Builder) -> None:
    """A bound counts each share at the value that its partition reaches, so it trusts no solver."""
    shares, best = term.shares, None
    if not shares.exact[term.agents].all():
        best = term.with_shares(replace(shares, limit=shares.reached)).worths
    ratio = MaxMin(*_heading(term), term.worths, term.heaviest, is_ratio=True, optimistic=best)
    out.parts.terms.append(ratio)


@reduces(Lateness)
def _lateness(term: Lateness, out: Builder) -> None:
    """It is a piecewise-linear cost on an end already."""
    out.parts.timed.append(term)
