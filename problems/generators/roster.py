"""Random nurse rosters."""

import numpy as np

from ..common import numbered, require_between, require_sizes
from ..importers.nrp import nrp_files


def roster(seed: int, agents: int = 20, weeks: int = 4, shifts: int = 3) -> dict[str, str]:
    """A ward's shifts, with contracts, runs, weekends, days off, requests and soft cover."""
    require_between(1, 520, weeks=weeks)
    require_between(1, 50, shifts=shifts)
    require_sizes(agents, 7 * weeks * shifts)
    draw, days, names = np.random.default_rng(seed), 7 * weeks, numbered("s", shifts)
    kinds = {
        name: (600 if 2 <= k == shifts - 1 else 480, names[:k]) for k, name in enumerate(names)
    }
    staff, days_off, requests, supply = {}, set(), [], 0
    for person in numbered("nurse", agents):
        weekly = int(draw.choice([4, 4, 3]))
        most = {name: int(draw.choice([0, 2 * weeks, days, days])) for name in names}
        most[names[draw.integers(min(2, shifts))]] = days
        # Any three weekdays in a row meet the least minutes, so there is always a plan.
        contract = [480 * weekly * weeks, 480 * (weekly - 1) * weeks, 5, 2, 2, (weeks + 1) // 2]
        staff[person], supply = (most, contract), supply + weekly
        for week in range(weeks):
            if draw.random() < 0.5:
                days_off.add((person, 7 * week + int(draw.choice([0, 4, 5, 6]))))
            for day in draw.choice(7, 2, replace=False).tolist():
                weight = int(draw.choice([-3, -2, -1, 1, 2, 3]))
                requests.append((person, 7 * week + day, names[draw.integers(shifts)], weight))
    needs = draw.binomial(agents, supply / (7 * shifts * agents), (days, shifts)).tolist()
    cover = {(d, name): (needs[d][k], 100, 1) for d in range(days) for k, name in enumerate(names)}
    return nrp_files(f"Random roster, seed {seed}", kinds, staff, days_off, requests, cover)
