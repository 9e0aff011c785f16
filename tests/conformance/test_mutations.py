"""Damaged models and tables of every kind get a result or a located error, and nothing else.

MUTATIONS raises the number of tries for each model.
"""

import os
import random
import re

import pytest

import modelspec
from modelspec.files import write_folder
from modelspec.report.views import view_of
from modelspec.run.families import example_files, example_summaries
from tests.conformance.cases import case_and_model, families

TRIES = int(os.environ.get("MUTATIONS", "30"))
ODD_WORDS = [
    "",
    "0",
    "-1",
    "0.5",
    "1e-320",
    "1e99",
    "99999999999",
    "nan",
    "x",
    '"x"',
    "é",
    "true",
    "agent",
    "task",
    "per",
    "sum(1)",
    "(",
    ")",
    ",",
    "|",
    '"',
    ";",
    "..",
    "\n",
    "\x00",
]


def mutated(text, draw):
    lines = text.split("\n")
    # Statements are few beside table rows, and at least as likely to hide a fault.
    statements = [
        at
        for at, line in enumerate(lines)
        if line.strip() and not line.lstrip().startswith(("|", "#"))
    ]
    at, choice = draw.choice(draw.choice([statements, range(len(lines))])), draw.random()
    words = re.findall(r"[\w.]+|\s+|.", lines[at]) or [""]
    if choice < 0.12:
        del lines[at]
    elif choice < 0.2:
        lines.insert(draw.randrange(len(lines)), lines[at])
    else:
        place = draw.choice([k for k, word in enumerate(words) if word[:1].isalnum()] or [0])
        words[place] = draw.choice(ODD_WORDS if choice < 0.7 else re.findall(r"[\w.]+", text))
        lines[at] = "".join(words)
    return "\n".join(lines)


def check_answer(load, solve_too):
    """Returns whether the model loaded."""
    try:
        model = load()
        assert view_of(model).structure(model) is not None
        result = modelspec.solve(model, time_limit=0.5, threads=1) if solve_too else None
    except modelspec.ModelError as error:
        assert error.diagnostics
        assert all(found.location is not None for found in error.diagnostics), error
        return False
    if result is not None:
        assert "error" not in result.solver, result.warnings
        assert modelspec.verify(model, result).ok
    return True


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("family", families(), ids=lambda family: family.__name__)
def test_damaged_models(family):
    draw, loaded = random.Random(family.__name__), 0
    for attempt in range(TRIES):
        text = mutated(case_and_model(family, attempt % 8)[0].text, draw)
        try:
            loaded += check_answer(lambda text=text: modelspec.loads(text), loaded < TRIES // 10)
        except Exception as error:
            error.add_note(text)
            raise
    assert 0 < loaded < TRIES


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", example_summaries())
def test_damaged_examples(name, tmp_path):
    draw, files, loaded = random.Random(name), example_files(name), 0
    for _ in range(TRIES // 2):
        victim = draw.choice(sorted(files))
        text = mutated(files[victim], draw)
        write_folder(tmp_path, {**files, victim: text}, overwrite=True)
        try:
            loaded += check_answer(
                lambda: modelspec.load(tmp_path / "model.alloc"), loaded < TRIES // 30
            )
        except Exception as error:
            error.add_note(f"{victim}\n{text[:3000]}")
            raise
    assert 0 < loaded < TRIES // 2
