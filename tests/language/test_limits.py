"""Input past a stated limit is refused before the memory is taken."""

import tracemalloc

import pytest

from tests.support import errors_of, model_of

DOUBLING = "let x0 = task\n" + "".join(f"let x{k + 1} = x{k} + x{k}\n" for k in range(60))
CHAIN = "let x0 = 1\n" + "".join(f"let x{k + 1} = x{k}\n" for k in range(2000))


def stage(first, count):
    return ",".join(map(str, range(first, first + count)))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        pytest.param("tasks 1..999999999999\nmaximize sum(1)", "names", id="range"),
        pytest.param(
            "agents 1..5000\ntasks 1..5000\nmaximize sum(1)", "combinations", id="options"
        ),
        pytest.param(
            "agents 1..5000\ntasks 1..5000\noptions\n|agent|task|\n|1|1|\n"
            "exactly 1 per agent, task\nmaximize sum(1)",
            "groups",
            id="groups",
        ),
        pytest.param(
            "tasks 1\nmaximize sum(" + "-(" * 3000 + "1" + ")" * 3001, "nested", id="brackets"
        ),
        pytest.param("tasks 1\nmaximize sum(" + "1 + " * 3000 + "1)", "nested", id="long sum"),
        pytest.param(f"tasks 1\n{DOUBLING}maximize sum(x60)", "operations", id="doubling lets"),
        pytest.param(f"tasks 1\n{DOUBLING}at most x60\nmaximize 0", "operations", id="in a limit"),
        pytest.param(
            f"tasks 1\n{CHAIN}at most x2000\nmaximize x2000", "nested", id="chain of lets"
        ),
        pytest.param("tasks " + "abc, " * 60_000 + "z", "characters", id="statement"),
        pytest.param(
            "agents 1..20000\ntasks 1..20\nmaximize sum(1)\n" + "at most 1 per task\n" * 20_000,
            "statements",
            id="statements",
        ),
        pytest.param(
            "tasks 1..20000\nmaximize sum(1)\n" + f"{stage(1, 9000)} before {stage(9001, 9000)}",
            "precedences",
            id="chain",
        ),
        pytest.param(
            "tasks 1..6000\nmaximize sum(1)\n"
            + f"{stage(1, 2000)} before {stage(2001, 2000)}\n" * 6,
            "precedences in all",
            id="chains",
        ),
        pytest.param(
            "tasks 1..6000\nevents e\nduration 1\nminimize makespan\n"
            f"{stage(1, 3000)} before e before {stage(3001, 3000)}",
            "9,000,000 precedences",
            id="through an event",
        ),
        pytest.param("\n" * 600_000, "lines", id="lines"),
        pytest.param("?\n" * 5000, "too many errors", id="not a model"),
    ],
)
def test_refusal(text, said):
    model_of("tasks 1\nmaximize sum(1)")
    tracemalloc.start()
    try:
        error = errors_of(text)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert said in str(error)
    assert all(found.location is not None for found in error.diagnostics)
    assert peak < 100e6
