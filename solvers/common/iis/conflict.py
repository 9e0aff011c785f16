"""Narrow an infeasible model down to the statements that clash, and then to their groups."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeVar

from modelspec.certify.checker import Records, conflict_entry
from modelspec.reductions.clauses import Clause, keeping
from modelspec.run.context import Run

from .deletion_filter import Trials, deletion_filter

T = TypeVar("T")
Kept = Mapping[Clause, Collection[int]]

# A statement with more groups than this in the conflict is named once, with no group.
_MOST_GROUPS_NAMED = 20


class Conflict:
    """Clauses that clash, each with the groups that are `kept`.

    `guess` is tried first: it is what the proof of infeasibility drew on.
    """

    def __init__(self, trials: Trials, clauses: list[Clause], guess: Kept) -> None:
        self._trials, self._clauses, self._guess = trials, clauses, guess
        self.kept: Kept = {clause: range(clause.group_count) for clause in clauses}
        self.is_minimal, self.is_narrowed = True, False

    def entries(self) -> Records:
        found = []
        for clause, groups in self.kept.items():
            names = map(clause.describe, groups) if len(groups) <= _MOST_GROUPS_NAMED else [""]
            note = clause.alone if len(groups) == 1 else ""
            found += [conflict_entry(clause.origin, name + note or None) for name in names]
        return found

    def narrow_clauses(self, implicit: bool, run: Run) -> None:
        """Drop the needless ones among the stated clauses, or among the implicit."""

        def clash(some: list[Clause]) -> bool:
            needless = set(own).difference(some)
            return self._take({c: g for c, g in self.kept.items() if c not in needless}, run)

        own = [clause for clause in self.kept if clause.origin.implicit == implicit]
        _filter(own, self._guess, clash, run)
        self.is_minimal &= run.remaining > 0

    def narrow_groups(self, implicit: bool, run: Run) -> None:
        own = [c for c in self.kept if c.origin.implicit == implicit and c.group_count > 1]
        for clause in own:
            self._narrow_groups(clause, run.within(2 * run.remaining / len(own)))

    def _narrow_groups(self, clause: Clause, share: Run) -> None:
        failures, run = 0, share.within()

        def clash(groups: list[int]) -> bool:
            nonlocal failures
            found = bool(groups) and self._take({**self.kept, clause: groups}, run)
            # Each needed group costs a few trials, and past a point they would not be listed anyway.
            if (failures := failures + (not found)) > 4 * _MOST_GROUPS_NAMED:
                run.stop()
            return found

        every = range(clause.group_count)
        if len(_filter(every, self._guess.get(clause, ()), clash, run)) > _MOST_GROUPS_NAMED:
            self.kept, run = {**self.kept, clause: every}, share
        self.is_minimal &= run.remaining > 0

    def _take(self, kept: Kept, run: Run) -> bool:
        """Make these the conflict, if they clash."""
        undecided = self._trials.undecided
        if clashes := self._trials.attempt(keeping(self._clauses, kept), run).is_infeasible:
            self.kept, self.is_narrowed = kept, True
        self.is_minimal &= self._trials.undecided == undecided
        return clashes


def _filter(
    items: Sequence[T], guess: Collection[T], clash: Callable[[list[T]], bool], run: Run
) -> list[T]:
    guessed = [item for item in items if item in guess]
    is_right = 0 < len(guessed) < len(items) and clash(guessed)
    return deletion_filter(guessed if is_right else items, clash, run)
