"""The shared cases and the public generalized assignment instances."""

import csv

import pytest

import modelspec
from modelspec.files import write_folder
from modelspec.problems.importers.gap import import_gap
from tests.support import SHARED, needs_shared, shared_cases, solved

pytestmark = needs_shared


def imported(name, folder, **options):
    write_folder(folder, import_gap(SHARED / "data" / "gap" / name, **options))
    return modelspec.load(folder / "model.alloc")


@pytest.mark.parametrize("solver", ["auto", "highs", "scip"])
@pytest.mark.parametrize(("path", "optimum", "note"), shared_cases("allocation"))
def test_cases(path, optimum, note, solver):
    result = solved(modelspec.load(path), solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_greedy_gives_the_planner_papers_table_1_without_its_guarantee():
    result = solved(modelspec.load(SHARED / "cases" / "allocation-orchard.alloc"), "greedy")
    chosen = {tuple(row.values()) for row in result.plan}
    assert chosen == {
        ("a3", "trees", "rgb"),
        ("a1", "water", "multispectral"),
        ("a2", "suckers", "rgbd"),
    }
    assert result.guarantee["ratio"] == 1 / 4


@pytest.mark.parametrize(
    ("name", "maximize", "optimum"),
    [
        ("gap1-0", False, 261),
        ("gap1-0", True, 336),
        ("a05100", False, 1698),
        ("c05100", False, 1931),
    ],
)
def test_gap_instances_are_proved(tmp_path, name, maximize, optimum):
    result = solved(imported(name, tmp_path, maximize=maximize))
    assert (result.status, result.objective) == ("optimal", optimum)


def test_greedy_finds_a_plan_for_every_headline_instance(tmp_path):
    with (SHARED / "data" / "best_known.csv").open() as file:
        rows = [
            row for row in csv.DictReader(file) if row["file"].startswith("gap") and row["headline"]
        ]
    assert len(rows) == 9
    for row in rows:
        name = row["file"].removeprefix("gap/")
        result = solved(imported(name, tmp_path / name), "greedy", time_limit=300)
        assert (
            result.checked_bound
            <= float(row["upper"])
            <= result.objective
            < 1.1 * float(row["upper"])
        )
