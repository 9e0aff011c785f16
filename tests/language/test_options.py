"""Where options come from: tables, combinations, matrices and files."""

import pandas
import pytest

import modelspec
from tests.support import errors_of, model_of, pairs, solved

COSTS = "matrix cost\n| | a | b |\n| ann | 1 | 2 |\n| bob | 3 | |\n"


def options(model):
    return [model.options.describe(option) for option in range(len(model.options))]


def test_every_combination_when_there_is_no_table():
    assert options(model_of("agents x, y\ntasks a\ndevices d, e\nmaximize sum(1)")) == [
        "x:a:d",
        "x:a:e",
        "y:a:d",
        "y:a:e",
    ]
    assert options(model_of("tasks a, b\nmaximize sum(1)")) == ["a", "b"]


def test_a_matrix_introduces_entities_and_its_empty_cells_remove_options():
    model = model_of(COSTS + "maximize sum(cost)")
    assert options(model) == ["ann:a", "ann:b", "bob:a"]
    assert model.levels[0].linear.tolist() == [1, 2, 3]


@pytest.mark.parametrize("declared", ["agents a, b", "tasks ann, bob"])
def test_a_matrix_may_lie_either_way_round(declared):
    assert options(model_of(f"{declared}\n{COSTS}maximize sum(cost)")) == [
        "a:ann",
        "a:bob",
        "b:ann",
    ]


def test_rows_are_agents_when_both_fit():
    model = model_of(
        "agents 1..2\ntasks 1..2\nmatrix c\n| task | 1 | 2 |\n| 1 | 0 | 5 |\n| 2 | 7 | 0 |\nmaximize sum(c)"
    )
    assert model.levels[0].linear.tolist() == [0, 5, 7, 0]
    assert "fit either way round" in model.warnings[0].message


def test_a_matrix_that_is_only_looked_up_introduces_nothing():
    model = model_of(f"agents ann\ntasks b\n{COSTS}maximize sum(cost[agent, task])")
    assert (options(model), model.levels[0].linear.tolist()) == (["ann:b"], [2])


def test_a_matrix_label_must_be_declared_if_any_are():
    assert "no agent `bob`" in str(errors_of(f"agents ann\n{COSTS}maximize sum(cost)"))
    model = model_of(f"agents ann, bob, cy\n{COSTS}maximize sum(cost)")
    assert "lacks the agent `cy`" in model.warnings[0].message


def test_entities_are_taken_before_options_are_removed():
    result = solved(COSTS + 'options where agent == "bob"\nexactly 1 per task\nminimize sum(cost)')
    assert result.status == "infeasible"
    assert [(entry["line"], entry["group"]) for entry in result.conflict] == [(6, "task b")]


def test_names_match_in_any_case_unless_two_differ_only_by_it():
    table = "options\n| agent | task |\n| ANN | a |\n| ann | b |\nmaximize sum(1)"
    assert options(model_of(f"agents Ann\n{table}")) == ["Ann:a", "Ann:b"]
    assert options(model_of(f"agents ann, ANN\n{table}")) == ["ANN:a", "ann:b"]
    assert "spell it exactly" in str(errors_of(f"agents Ann, ann\n{table}"))
    assert "is read as the agent `ANN`" in model_of(table).warnings[0].message


def test_a_repeated_option_names_both_rows():
    error = errors_of("options\n| agent | task |\n| x | a |\n| x | b |\n| x | a |\nmaximize sum(1)")
    assert error.diagnostics[0].location.line == 5
    assert "repeats row 3" in str(error)


def test_an_option_may_have_no_device():
    result = solved("""
        options
          | agent | task | device | value |
          | x     | a    |        | 1     |
          | x     | b    |        | 1     |
          | x     | c    | saw    | 2     |
          | x     | d    | saw    | 3     |
        at most 1 per device
        maximize sum(value + (device == "saw"))
    """)
    assert [(row["task"], row["device"]) for row in result.plan] == [
        ("a", None),
        ("b", None),
        ("d", "saw"),
    ]
    assert result.objective == 6


@pytest.mark.parametrize(
    "use",
    [
        "options\n| task | water |\n| a | 3 |\n| b | 4 |\n| c | |",
        "tasks\n| name | Water |\n| a | 3 |\n| b | 4 |\n| c | |",
        'tasks a, b, c\nlet water = 3 * (task == "a") + 4 * (task == "b")',
        "matrix water\n| | a | b | c |\n| x | 3 | 4 | |",
    ],
)
@pytest.mark.parametrize("kind", ["held", "consumed", ""])
def test_a_resource_is_used_as_its_attribute_says(use, kind):
    result = solved(
        f"{use}\nresources\n| name | supply | kind |\n| water | 3.5 | {kind} |\n| air | | |\nmaximize sum(1)"
    )
    assert {row["task"] for row in result.plan} == {"a", "c"}


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("| oil | 1 | held |", "nothing says how much `oil`"),
        ("| task | -1 | held |", "cannot be negative"),
        ("| oil | | hold |", "did you mean `held`?"),
    ],
)
def test_a_bad_resource(row, said):
    assert said in str(
        errors_of(f"tasks a\nresources\n| name | supply | kind |\n{row}\nmaximize sum(1)")
    )


def test_tables_are_read_beside_the_model_and_their_errors_name_the_cell(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "costs.csv").write_text("agent,task,cost\nann,a,1\nann,b,two\n")
    (model := tmp_path / "m.alloc").write_text(
        'param file = "data\\costs.csv"\noptions from file\nmaximize sum(cost)'
    )
    with pytest.raises(modelspec.ModelError, match=r"costs\.csv, row 3, column `cost`"):
        modelspec.load(model)
    with pytest.raises(modelspec.ModelError, match=r"m\.alloc:2:14.*did you mean `costs\.csv`"):
        modelspec.load(model, params={"file": "data/cost.csv"})


@pytest.mark.parametrize("convert", [list, pandas.DataFrame])
def test_python_data_replaces_a_file(convert):
    text = 'options from "costs.csv"\nat most 1\nmaximize sum(cost)'
    rows = convert([{"agent": 1, "task": "a", "cost": 2.5}, {"agent": 2.0, "task": "a", "cost": 4}])
    assert pairs(solved(model_of(text, tables={"costs.csv": rows}))) == {("2", "a")}
    assert "reads no file `cost.csv`" in str(errors_of(text, tables={"cost.csv": rows}))


def test_a_model_cannot_be_changed():
    model = model_of(COSTS + "at most 1\nmaximize sum(cost)")
    for array in (model.levels[0].linear, model.constraints[0].upper, model.options.codes("task")):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_order_of_matrices_does_not_decide_who_the_agents_are():
    blank = "matrix c\n| | x | y |\n| t | 1 | 2 |\n"
    named = "matrix h\n| agent | t |\n| x | 3 |\n| y | 4 |\n"
    for text in (blank + named, named + blank):
        assert options(model_of(text + "maximize sum(c + h)")) == ["x:t", "y:t"]


def test_a_frame_without_labels_is_a_matrix_numbered_from_0():
    frame = pandas.DataFrame([[4, 2], [3, 5]])
    model = model_of('matrix c from "c"\nmaximize sum(c)', tables={"c": frame})
    assert (options(model), model.levels[0].linear.tolist()) == (
        ["0:0", "0:1", "1:0", "1:1"],
        [4, 2, 3, 5],
    )


def test_a_resources_matrix_that_lacks_an_agent_warns():
    text = (
        "agents x, y\nresources\n| name | supply |\n| oil | 1 |\nmatrix oil\n| | a |\n| x | 2 |\n"
    )
    assert "lacks the agent `y`" in model_of(text + "maximize sum(1)").warnings[0].message


def test_python_arguments_of_the_wrong_sort(tmp_path):
    with pytest.raises(modelspec.ModelError, match="use `load`"):
        modelspec.loads(tmp_path)
    assert "must be a dict" in str(errors_of("tasks a", params=["k=1"]))
