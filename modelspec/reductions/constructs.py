"""The reduction of each constraint and term that the kinds of model share."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Floats, Ints, by_group, indices, members, owners
from modelspec.model.allocation.fair.shares import ShareRatio
from modelspec.model.columns import Groups, NamedRows, Names, Options
from modelspec.model.constraints import Bounded, Distinct, Independence, Limit, Needs, UsedLimit
from modelspec.model.objective import Term
from modelspec.model.penalties import Penalty
from modelspec.model.schedule.rules import Kept
from modelspec.model.terms import BestOfGroup, Curve, InUse, PairSum, WorstGroup, WorstOfAny
from modelspec.reductions import apart, runs, squares, timed  # noqa: F401
from modelspec.reductions.builder import Builder, reduces
from modelspec.reductions.indicators import all_of, any_of
from modelspec.reductions.objective import ConcaveSum, GroupMax, MaxMin
from modelspec.reductions.primitives import Family, GroupRows, Implications


@reduces(Kept)
@reduces(Limit)
def _limit(limit: Limit, out: Builder) -> None:
    groups, stated = limit.groups, (limit.lower, limit.upper)
    rows = out.matrix(groups.group, groups.members, limit.amounts, *out.sides(limit))
    if out.prices is None and groups.are_disjoint:
        out.add_rows(GroupRows, rows, groups, groups=groups, stated=stated, width=len(out.options))
    else:
        out.limit(rows, groups, np.arange(len(groups)), stated=stated)


@reduces(UsedLimit, last=True)
def _used_limit(limit: UsedLimit, out: Builder) -> None:
    _limit_where_used(limit, limit.groups.group, limit.groups.members, limit.amounts, out)


@reduces(Distinct, last=True)
def _distinct(rule: Distinct, out: Builder) -> None:
    used = any_of(out, rule.parts)
    if rule.used:
        _limit_where_used(rule, rule.whole_of, used, np.ones(len(used)), out)
    else:
        rows = out.matrix(rule.whole_of, used, 1.0, *out.sides(rule))
        out.limit(rows, rule.groups, np.arange(len(rows)), stated=(rule.lower, rule.upper))


def _limit_where_used(rule: Bounded, row: Ints, column: Ints, amount: Floats, out: Builder) -> None:
    """lower × y ≤ total ≤ upper × y, where y says whether the group is in use."""
    each, used = np.arange(len(rule.groups)), any_of(out, rule.groups)
    for sign, limits in zip((-1.0, 1.0), out.sides(rule), strict=True):
        if (has_side := np.isfinite(limits)).any():
            amounts = sign * np.append(amount, -np.where(has_side, limits, 0.0))
            rows = out.matrix(
                np.append(row, each), np.append(column, used), amounts, -np.inf, np.zeros(len(each))
            )
            own = indices(has_side)
            out.limit(rows.only(has_side).merged(), rule.groups.extended(own), own)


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
    opens_row = ~once[needs.needer[arc]] | (np.arange(len(arc)) == first_trigger[arc])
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
    row = np.append(opens_row.cumsum() - 1, owners(first_supplier))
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


@reduces(Penalty)
def _penalty(term: Penalty, out: Builder) -> None:
    out.reduce_soft(term.soft.rule, term.weights)


@reduces(InUse)
def _in_use(term: InUse, out: Builder) -> None:
    matters = (term.weights != 0) & (term.groups.sizes > 0)
    out.add_gains(any_of(out, term.groups.only(matters)), term.weights[matters])


@reduces(PairSum)
def _pair_sum(term: PairSum, out: Builder) -> None:
    """A pair that costs needs only the row that makes it pay."""
    if (gains := term.weights > 0).any():
        out.add_gains(all_of(out, term.groups.only(gains)), term.weights[gains])
    if (pairs := term.groups.only(~gains)).size:
        both = out.matrix(pairs.group, pairs.members, 1.0, -np.inf, np.ones(len(pairs)))
        out.add_gains(out.amount_over(pairs, both), term.weights[~gains])


@reduces(WorstOfAny)
def _worst_of_any(term: WorstOfAny, out: Builder) -> None:
    """With M the most that a group can gain, the term is M less the largest of M − a group's gain.

    A group that is not in use then counts as 0, and one more row counts as M if none is.
    """
    groups, each = term.groups, np.arange(len(term.groups))
    most = float(groups.sums(term.worths.clip(min=0)).max(initial=0.0))
    rows = out.matrix(
        groups.group, groups.members, -term.worths, -np.inf, np.full(len(each), -most)
    )
    names: NamedRows = groups
    if term.used:
        options = np.unique(groups.members)
        used = np.append(any_of(out, groups), any_of(out, Groups(1, {}, options, 0 * options)))
        row, column = np.append(rows.row, np.arange(len(used))), np.append(rows.column, used)
        amount = np.concatenate([rows.amount, np.full(len(each), most), [-most]])
        rows = out.matrix(row, column, amount, -np.inf, np.append(0.0 * each, -most)).merged()
        keys = {
            key: Names(np.append(one.codes, -1), one.labels) for key, one in groups.columns.items()
        }
        names = NamedRows(len(used), keys)
    largest = out.amount_over(
        names, rows, owner=(np.zeros(len(rows), dtype=np.int64), NamedRows(1, {}))
    )
    out.add_gains(largest, -np.ones(1))
    out.parts.constant += most
