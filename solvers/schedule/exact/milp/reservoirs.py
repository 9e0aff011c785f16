"""Running totals as rows. A total is checked at the start of each option that raises it.

Another such option counts there unless it comes later in a strict order of starts. One that lowers
the total may count if it starts no later.
"""

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.model.schedule.rules import Reservoir

from .times import Known, Times


def add_reservoir(times: Times, rule: Reservoir) -> None:
    for own, room in zip(rule.groups.positions, rule.room.clip(min=0).tolist(), strict=True):
        own = own[times.alive[rule.groups.members[own]] & (rule.rises[own] != 0)]
        if rule.rises[own].clip(min=0).sum() > room:
            _add_group(times, rule.groups.members[own], rule.rises[own], room)


def _add_group(times: Times, options: Ints, rises: Floats, room: float) -> None:
    count, up, own = len(options), indices(rises > 0), times.activity[options]
    checked, other = np.nonzero(up[:, None] != np.arange(count))
    this, is_up = up[checked], rises[other] > 0
    # Each binary says that one starts no later than another, and then takes from the total.
    first, second = np.where(is_up, this, other), np.where(is_up, other, this)

    def ranks(known: Known) -> Ints:
        return np.argsort(np.lexsort((rises > 0, np.round(known.start[own], 9))))

    def is_ordered(known: Known) -> Mask:
        return known.chosen[options[other]] & (ranks(known)[first] < ranks(known)[second])

    ordered = times.columns("no_later", is_ordered, len(this), integer=True)
    rank = times.columns("total_rank", ranks, count, 0, count - 1)
    big_m = (times.high[own[first]] - times.low[own[second]]).clip(min=0)
    gap = times.start[own[first]] - times.start[own[second]]
    times.add("total_order", gap + big_m * ordered <= big_m)
    times.add("total_counts", ordered - times.chosen[options[other]] <= 0)
    behind = rank[first[is_up]] - rank[second[is_up]]
    times.add("total_ranks", behind + count * ordered[is_up] <= count - 1)
    risen = (rises[other] * is_up * times.chosen[options[other]]).summed_by(checked, len(up))
    relief = (np.abs(rises[other]) * ordered).summed_by(checked, len(up))
    most = rises[up].sum() - rises[up]
    excuse = (most - room).clip(min=0)
    total = risen - relief + (rises[up] + excuse) * times.chosen[options[up]]
    times.add("running_total", total <= room + excuse)
