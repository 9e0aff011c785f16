"""Run the manual's examples, each page in a folder of its own.

A block whose introduction ends in a file's name and a colon is saved as that file. An `alloc` block
must solve, a `python` block must run, and a `console` block must print the lines that it shows.
"""

import re
import shlex
from pathlib import Path

import pytest

import modelspec
from tests.support import ROOT, solved

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+\.\w+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def squeezed(text):
    return [" ".join(line.split()) for line in text.splitlines() if line.strip()]


def run_console(cli, code):
    for step in code.split("$ ")[1:]:
        line, _, shown = step.partition("\n")
        program, *arguments = shlex.split(line)
        done = cli(*arguments)
        assert (program, done.code in (0, 1)) == ("modelspec", True), done.err
        assert set(squeezed(shown)) <= set(squeezed(done.out)), done.out


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))],
    ids=lambda page: page.stem,
)
def test_examples(page, cli):
    namespace = {"__name__": "manual"}
    for name, language, code in BLOCK.findall(page.read_text("utf-8")):
        if name:
            Path(name).write_text(code, "utf-8")
        if language == "alloc":
            assert solved(modelspec.loads(code), time_limit=30).plan is not None
        elif language == "python":
            exec(compile(code, str(page), "exec"), namespace)
        elif language == "console":
            run_console(cli, code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
