"""`sum(E) / mms(E)`: the ratio of an agent's bundle to its maximin share."""

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.errors import Location, ModelError
from modelspec.language.grouping import Grouping
from modelspec.language.objective import SHARE_FORMS, StatedLevel, only_argument, without_share
from modelspec.language.options import Ground
from modelspec.language.syntax import Expr
from modelspec.limits import MAX_MAGNITUDE
from modelspec.model.allocation.fair.division import option_table
from modelspec.model.allocation.fair.shares import ShareRatio, obvious_shares
from modelspec.model.columns import Groups


def share_ratio(
    grouping: Grouping, call: Expr, summed: Expr, share: Expr, factors: Floats
) -> ShareRatio:
    """The worst ratio of a bundle to its maximin share. `call` holds `summed` / `share`."""
    ground, chores = grouping.ground, call.is_call("max")
    if "task" not in ground.source.scope.roles:
        raise ModelError("`mms` shares out tasks, and this model has none", share.location)
    _require_form(ground, call, summed, share)
    values = ground.source.not_negative(share.args[0], ground.frame, "a value in `mms`")
    table = values[_complete_table(ground, share.location)]
    shares, agents = obvious_shares(table, chores), grouping.group_frame.codes("agent")
    smallest = np.maximum(table.max(axis=1, initial=0.0), 1.0) / MAX_MAGNITUDE
    if (is_tiny := (shares.reached > 0) & (shares.reached < smallest)).any():
        name = ground.options.entities("agent")[int(is_tiny.argmax())]
        raise ModelError(f"the share of `{name}` is too small to divide by", share.location)
    counts = (shares.limit[agents] > 0) | chores
    if not counts.any():
        raise ModelError(
            f"every share is 0, because no agent values as many tasks as there are agents "
            f"({len(table):,}); maximize `min(sum(...) per agent)` instead",
            share.location,
        )
    groups = grouping.groups if counts.all() else _only(grouping.groups, counts)
    return ShareRatio(
        options=ground.options,
        groups=groups,
        values=values[groups.members],
        weights=factors[counts],
        heaviest=chores,
        table=table,
        agents=agents[counts],
        factors=factors[counts],
        shares=shares,
    ).with_shares(shares)


def require_ranked_objective(ground: Ground, levels: list[StatedLevel], at: Location) -> None:
    """Refuse any objective but the worst ratio to a share, of which alone ranks say anything."""
    level = levels[0]
    if len(levels) == len(level.terms) == 1 and level.sense == "minimize" and not level.constant:
        coefficient, call = level.terms[0]
        if coefficient == 1 and call.is_call("max") and call.where is None:
            rest, share = without_share(only_argument(call))
            is_plain = rest.is_call("sum") and not rest.keys
            if share is not None and is_plain and only_argument(share).is_word("cost"):
                _require_form(ground, call, rest, share)
                _complete_table(ground, share.location)
                return
    raise ModelError(
        "with `ranks only` the objective must be `minimize max(sum(cost) / mms(cost) per agent)`",
        at,
    )


def _require_form(ground: Ground, call: Expr, summed: Expr, share: Expr) -> None:
    resolve = ground.source.scope.resolve
    if [key.op not in ("used", "each") and resolve(key).role for key in call.keys] != ["agent"]:
        raise ModelError(f"a share is an agent's; write {SHARE_FORMS}", call.location)
    if share.keys or share.where or summed.where:
        raise ModelError(
            "`mms` and the `sum` above it take no `per` or `where`; to leave tasks out of both, "
            "give them the value 0 with `E if COND else 0`",
            share.location,
        )
    if resolve(only_argument(share)).identity != resolve(only_argument(summed)).identity:
        raise ModelError("`sum` and `mms` must hold the same expression", share.location)


def _complete_table(ground: Ground, at: Location) -> Ints:
    options = ground.options
    if (table := option_table(options)) is not None:
        return table
    agents, tasks = options.entities("agent"), options.entities("task")
    if not agents:
        raise ModelError("`mms` needs at least one agent", at)
    cell_of = options.codes("agent") * len(tasks) + options.codes("task")
    cells, counts = np.unique(cell_of, return_counts=True)
    # The first cell that is skipped or repeated, or else the one after the last.
    cell = int(np.append((cells != np.arange(len(cells))) | (counts > 1), True).argmax())
    raise ModelError(
        f"`mms` needs one option for every agent and task, but agent `{agents[cell // len(tasks)]}` "
        f"has {counts[cells == cell].sum() or 'none'} for task `{tasks[cell % len(tasks)]}`",
        at,
    )


def _only(groups: Groups, kept: Mask) -> Groups:
    inside, rows = kept[groups.group], indices(kept)
    columns = {key: names.take(rows) for key, names in groups.columns.items()}
    group = (np.cumsum(kept) - 1)[groups.group[inside]]
    return Groups(len(rows), columns, groups.members[inside], group)
