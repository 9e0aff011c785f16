"""When agents are away: the spans as they are stated, and the absences that those come to."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices, ranges, split_by_group
from modelspec.model.columns import Frozen
from modelspec.model.numbers import slack

MAX_ABSENCES = 2_000_000


@dataclass(frozen=True, eq=False)
class Absences(Frozen):
    """Spans [start, end) in which an agent does no task: sorted, and apart from each other."""

    agent: Ints
    start: Floats
    end: Floats

    def __len__(self) -> int:
        return len(self.agent)

    @classmethod
    def merged(cls, agent: Ints, start: Floats, end: Floats) -> "Absences":
        """The absences that any spans cover, from time 0."""
        found: list[tuple[int, float, float]] = []
        spans = zip(agent.tolist(), start.clip(0).tolist(), end.clip(0).tolist(), strict=True)
        for one, first, last in sorted(spans):
            if found and found[-1][0] == one and first <= found[-1][2]:
                found[-1] = (one, found[-1][1], max(last, found[-1][2]))
            elif last > first:
                found.append((one, first, last))
        agents, starts, ends = np.array(found, dtype=np.float64).reshape(-1, 3).T
        return cls(agents.astype(np.int64), starts.copy(), ends.copy())

    @cached_property
    def by_agent(self) -> dict[int, tuple[list[float], list[float]]]:
        """The starts and the ends of each agent that has any."""
        spans = split_by_group(self.agent, int(self.agent.max(initial=-1)) + 1)
        return {
            agent: (self.start[own].tolist(), self.end[own].tolist())
            for agent, own in enumerate(spans)
            if len(own)
        }

    def clear_from(self, agent: int, start: float, duration: float) -> float:
        """The first time from `start` at which the agent can work this long without a break."""
        if duration > 0 and agent in self.by_agent:
            starts, ends = self.by_agent[agent]
            for span in range(bisect_right(ends, start), len(ends)):
                if start + duration <= starts[span] + slack(starts[span]):
                    break
                start = ends[span]
        return start

    def working_time(self, agent: int) -> tuple[Floats, Floats]:
        """How long the agent has worked when each absence starts, and been away before it and in all."""
        own = slice(*np.searchsorted(self.agent, [agent, agent + 1]))
        away = np.append(0.0, np.cumsum(self.end[own] - self.start[own]))
        return self.start[own] - away[:-1], away

    def finish(self, agents: Ints, starts: Floats, work: Floats) -> Floats:
        """When this much work is done, if it stops for each absence and then goes on."""
        ends = starts + work
        for agent in np.unique(agents).tolist():
            own, (worked, away) = indices(agents == agent), self.working_time(agent)
            begun = np.searchsorted(worked + away[:-1], starts[own], side="right")
            done = np.maximum(starts[own] - away[begun], np.append(-np.inf, worked)[begun])
            done += work[own]
            passed = np.searchsorted(worked + slack(worked + away[:-1]), done)
            ends[own] = done + away[np.maximum(passed, begun)]
        return ends


@dataclass(frozen=True, eq=False)
class Calendar(Frozen):
    """Spans of absence. Each comes again after its `period`, which is infinite if it does not."""

    agent: Ints
    start: Floats
    end: Floats
    period: Floats

    def __len__(self) -> int:
        return len(self.agent)

    @cached_property
    def repeats(self) -> Mask:
        return np.isfinite(self.period)

    def only(self, kept: Mask) -> "Calendar":
        return Calendar(self.agent[kept], self.start[kept], self.end[kept], self.period[kept])

    def can_reach(self, reach: float) -> bool:
        """Whether the repeats up to this time are few enough."""
        return bool(self._counts(reach)[1][self.repeats].sum() <= MAX_ABSENCES)

    def _counts(self, reach: float) -> tuple[Floats, Floats]:
        """How often each span is over by time 0, and how often after that it starts by `reach`."""
        over = np.floor(-self.end.clip(max=0) / self.period)
        return over, np.floor((reach - self.start).clip(min=0) / self.period) + 1 - over

    def until(self, reach: float) -> Absences:
        """The absences, with the repeats that start by this time."""
        over, repeats = self._counts(reach)
        counts = repeats.clip(min=0).astype(np.int64)
        span, number = np.repeat(np.arange(len(self)), counts), ranges(0 * counts, counts)
        later = (over[span] + number) * np.where(self.repeats, self.period, 0.0)[span]
        return Absences.merged(self.agent[span], self.start[span] + later, self.end[span] + later)
