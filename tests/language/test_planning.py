import pytest

from tests.support import errors_of, model_of, solved

AGENTS = "agents\n| name | start |\n| ann | home |\n| bob | home |\n"
RESOURCES = "resources\n| name | supply | kind |\n| key | 1 | held |\n| fuel | 2 | consumed |\n"
ACTIONS = """actions
| state | action | reward | needs |
| home | wait | 0 | |
| home | drive | -1 | fuel |
| mine | wait | 0 | |
| mine | dig | 10 | key |
"""
TRANSITIONS = """transitions
| state | action | next | probability |
| home | wait | home | 1 |
| home | drive | mine | 0.5 |
| home | drive | home | 0.5 |
| mine | wait | mine | 1 |
| mine | dig | mine | 1 |
"""
MINE = f"{AGENTS}{RESOURCES}{ACTIONS}{TRANSITIONS}horizon 3\nmaximize reward\n"


def test_held_units_serve_every_step_and_consumed_ones_only_theirs():
    """Drive at step 0, and at step 1 if that failed: -1 + 0.5 × 20 + 0.5 × (-1 + 0.5 × 10)."""
    result = solved(MINE)
    assert result.objective == pytest.approx(11)
    assert [(row["resource"], row["step"]) for row in result.plan] == [
        ("key", None),
        ("fuel", 0),
        ("fuel", 1),
    ]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("mine | 0.5", "mine | 0.4", 18, "probabilities of this action sum to 0.9, not 1"),
        ("mine | 0.5", "mine | -0.5", 18, "a probability is from 0 to 1"),
        ("mine | 0.5", "mine |", 18, "the probability is missing"),
        (
            "| mine | wait | mine",
            "| mien | wait | mine",
            20,
            "no state `mien`; did you mean `mine`",
        ),
        ("| mine | wait | mine", "| mine | drive | mine", 20, "no `drive` in the state `mine`"),
        ("bob | home", "bob | hom", 4, "no state `hom`"),
        ("bob | home", "bob |", 4, "`bob` has no start"),
        ("10 | key", "10 | key; kye", 14, "no resource `kye`"),
        ("mine | wait | 0 | |", "mine | wait | 0 | key |", 13, "every action in the state `mine`"),
        ("| mine | dig | 10", "| mine | wait | 10", 14, "already in row 13"),
        ("horizon 3", "horizon 2.5", 22, "whole number"),
        ("horizon 3", "horizon 3\nkey before fuel", 23, "`key` is held"),
        ("horizon 3", "horizon 3\ntogether key, key", 23, "listed twice"),
        ("horizon 3", "horizon 3\ntasks key", 23, "both a task and a resource"),
        (
            "horizon 3",
            "horizon 3\nstarts\n| agent | state |\n| ann | mine |",
            3,
            "also in `starts`",
        ),
        ("maximize reward", "minimize reward", 23, "can only be maximized"),
        ("maximize reward", "maximize min(sum(1) per agent)", 23, "`reward`, `penalty`, and sums"),
        ("horizon 3", "", None, "no `horizon`"),
    ],
)
def test_errors_name_the_row(old, new, line, message):
    found = errors_of(MINE.replace(old, new)).diagnostics
    assert [d.location.line for d in found if message in d.message] == [line], found


def test_a_misspelt_next_state_is_suspected_and_an_ending_is_not():
    (warning,) = model_of(MINE.replace("drive | mine", "drive | mines")).warnings
    assert "did you mean `mine`" in warning.message
    assert not model_of(MINE.replace("dig | mine", "dig | done")).warnings


def test_a_run_ends_at_an_action_without_transitions():
    """One dig at most: -1 + 0.5 × 10 + 0.5 × (-1 + 0.5 × 10)."""
    assert solved(MINE.replace("| mine | dig | mine | 1 |\n", "")).objective == pytest.approx(6)


def test_thirds_and_repeated_outcomes_are_accepted():
    thirds = "| home | drive | mine | 0.3333333 |\n" * 2 + "| home | drive | home | 0.3333333 |\n"
    text = MINE.replace("| home | drive | mine | 0.5 |\n| home | drive | home | 0.5 |\n", thirds)
    assert solved(text.replace("horizon 3", "horizon 2")).objective == pytest.approx(-1 + 20 / 3)


def test_tasks_and_resources_share_their_attributes():
    stock = "resources\n| name | kind | weight |\n| key | held | 2 |\n"
    stock += "tasks\n| name | weight |\n| fuel | 1 |\n"
    text = MINE.replace(RESOURCES, stock)
    assert solved(text + "sum(resource.weight) <= 3 per agent").objective == pytest.approx(9)
    assert solved(text + "sum(resource.weight) <= 2 per agent").objective == 0
    assert solved(text + "sum(task.weight) <= 0 per task").objective == 0


def test_the_fingerprint_ignores_the_order_of_rows_and_sees_every_number():
    def reversed_rows(table):
        lines = table.splitlines(keepends=True)
        return "".join(lines[:2] + lines[:1:-1])

    tables = map(reversed_rows, (TRANSITIONS, ACTIONS, RESOURCES, AGENTS))
    fingerprint = model_of(MINE).fingerprint
    assert model_of("maximize reward\nhorizon 3\n" + "".join(tables)).fingerprint == fingerprint
    for old, new in [
        ("10", "11"),
        ("bob | home", "bob | mine"),
        ("dig | mine", "dig | home"),
        ("10 | key", "10 | fuel"),
    ]:
        assert model_of(MINE.replace(old, new)).fingerprint != fingerprint


@pytest.mark.parametrize("solver", ["auto", "highs", "gaps", "ldd", "columns"])
def test_models_with_nothing_to_decide(solver):
    unlimited = MINE.replace(RESOURCES, "").replace("fuel", "").replace("key", "")
    assert solved(unlimited, solver).objective == pytest.approx(22)
    over = (
        MINE.replace("dig | mine", "dig | done")
        .replace("n | home", "n | done")
        .replace("b | home", "b | done")
    )
    result = solved(over, solver)
    assert (result.status, result.objective, result.policies) == ("optimal", 0, [])
