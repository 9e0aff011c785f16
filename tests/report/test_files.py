"""A user's names stay text in every output, and files are written whole or not at all."""

import csv
import os
from html.parser import HTMLParser

import openpyxl
import pytest

import modelspec
from modelspec.files import write_text
from tests.support import model_of, solved

NAMES = [
    "=1+1",
    "-2",
    "@x",
    "'=y",
    "007",
    "NA",
    "1,5",
    'say "hi"',
    "<script>alert(1)</script>",
    "[red]x[/red]",
    "$a^$",
    "Zoë",
]


@pytest.fixture(scope="module")
def result():
    rows = [{"agent": name, "task": name} for name in NAMES]
    return solved(
        model_of('model "<b>T</b>"\noptions from "o"\nmaximize sum(1)', tables={"o": rows})
    )


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".json"])
def test_names_survive_a_round_trip(result, tmp_path, suffix):
    result.write(tmp_path / f"plan{suffix}")
    found = modelspec.verify(result._solved, tmp_path / f"plan{suffix}")
    assert (found.ok, found.objective) == (True, len(NAMES))


def test_no_cell_is_a_formula(result, tmp_path):
    result.write(tmp_path / "plan.csv")
    result.write(tmp_path / "plan.xlsx")
    with (tmp_path / "plan.csv").open(encoding="utf-8-sig", newline="") as file:
        assert not [
            cell for row in csv.reader(file) for cell in row if cell.startswith(tuple("=+-@"))
        ]
    sheet = openpyxl.load_workbook(tmp_path / "plan.xlsx")["plan"]
    assert {cell.data_type for row in sheet["A:B"] for cell in row} == {"s"}


class Contents(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_a_page_is_self_contained_and_holds_names_as_text(result, tmp_path):
    result.write(tmp_path / "r.html")
    for page in (
        Contents((tmp_path / "r.html").read_text("utf-8")),
        Contents(result._repr_html_()),
    ):
        assert not page.tags & {"script", "b"}
        assert set(NAMES) <= set(page.texts)
        assert all(source.startswith("data:") for source in page.sources)


def test_a_page_shows_how_a_longer_run_converged(tmp_path):
    class Climbing(modelspec.Solver):
        name = "climbing"

        def solve(self, model, run):
            for option in range(4):
                run.propose([option])

    solved("tasks 1..4\nat most 1\nmaximize sum(task)", Climbing()).write(tmp_path / "r.html")
    assert "Convergence" in Contents((tmp_path / "r.html").read_text("utf-8")).texts


def test_the_terminal_shows_names_as_they_are(cli):
    with open("o.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([["task"], *([name] for name in NAMES)])
    with open("m.alloc", "w") as file:
        file.write('model "a\x1b[2J"\noptions from "o.csv"\nmaximize sum(1)')
    shown = cli("solve", "m.alloc").out
    assert all(name in shown for name in NAMES)
    assert "\x1b" not in shown


def test_a_frame_has_the_plans_columns_even_when_it_is_empty(result):
    assert result.to_frame()["task"].tolist() == NAMES
    assert list(solved("tasks a\nat least 2\nminimize 0").to_frame()) == ["agent", "task", "device"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    write_text(tmp_path / "r.json", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(modelspec.ModelError, match="No space left"):
        write_text(tmp_path / "r.json", "new")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("r.json", "old")]
