"""How the search is paced. `auto` reads this without importing the search itself."""

from modelspec.run.context import Run

# A model this small is searched in plain Python, for a fixed amount of work.
SMALL_TASKS = 12
# A short first lap finds out whether the model is easy; a long lap explores before it converges.
_FIRST_LAP_SHARE = 0.1
_FIRST_LAP_SECONDS = 1.5


def first_lap_seconds(run: Run) -> float:
    return min(_FIRST_LAP_SHARE * run.remaining, _FIRST_LAP_SECONDS)
