"""Run the manual's examples, each page in a folder of its own.

A block whose introduction ends in a file's name and a colon is saved as that file. An `alloc` block
must solve, and a `python` block must run. Each command of a `console` block must print exactly what
is shown, but for the width of spaces. A line of `...` stands for one or more lines, and `...` within
a line for some of that line. The command must exit with 0, or with what `$ echo $?` shows after it.
"""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

import modelspec
from tests.support import ROOT, solved

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:`([\w.-]+\.\w+)`:\n\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
STEP = re.compile(r"\$ modelspec (.*)\n((?:(?!\$ ).*\n)*)(?:\$ echo \$\?\n(\d+)\n)?")


def squeezed(text):
    return [" ".join(line.split()) for line in text.rstrip().splitlines()]


def matches(shown, printed):
    pattern = "".join(
        r"(?:.*\n)+" if line == "..." else ".+".join(map(re.escape, line.split("..."))) + r"\n"
        for line in squeezed(shown)
    )
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in squeezed(printed))))


def run_console(cli, block):
    assert block and not STEP.sub("", block), "a console block holds only modelspec's commands"
    for arguments, shown, code in STEP.findall(block):
        done = cli(*shlex.split(arguments))
        assert done.code == int(code or 0), f"{arguments} exits with {done.code}\n{done.err}"
        assert matches(shown, done.out), f"{arguments} prints\n{done.out}"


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


@pytest.mark.parametrize(
    ("shown", "is_match"),
    [
        ("status optimal\n\nseconds 0.5 (load)\ngap 0%", True),
        ("status optimal\n\nseconds ... (load)\ngap 0%", True),
        ("status optimal\n...", True),
        ("...\ngap 0%", True),
        ("status optimal\n...\ngap 0%", True),
        ("", False),
        ("status optimal", False),
        ("gap 0%", False),
        ("status optimal\nseconds 0.5 (load)\ngap 0%", False),
        ("gap 0%\n...\nstatus optimal", False),
        ("status opt\n...", False),
        ("status ...\ngap 0%", False),
        ("status optimal...\n...", False),
        ("...\nstatus optimal\n...", False),
        ("...\nseconds ... (solve)\n...", False),
        ("...\nseconds ..5 (load)\n...", False),
        ("...\ngap 0%\ngap 0%", False),
    ],
)
def test_output_must_be_whole_and_in_order(shown, is_match):
    assert matches(shown, "status   optimal \n\nseconds  0.5 (load)\ngap      0%\n\n") == is_match


def printing_its_arguments(*arguments):
    return SimpleNamespace(code=int("fail" in arguments), out="\n".join(arguments), err="")


def test_a_console_block_may_show_several_commands_and_their_exit_codes():
    block = "$ modelspec fail\nfail\n$ echo $?\n1\n$ modelspec 'a $ b' c\na $ b\nc\n"
    run_console(printing_its_arguments, block)


@pytest.mark.parametrize(
    ("block", "complaint"),
    [
        ("$ modelspec fail\nfail\n", "exits with 1"),
        ("$ modelspec a\na\n$ echo $?\n1\n", "exits with 0"),
        ("$ modelspec a\n", "a prints"),
        ("$ modelspec a\na\n$ modelspec b\na\n", "b prints"),
        ("$ modelspec a\na\n$ ls\n", "holds only"),
        ("modelspec a\na\n", "holds only"),
        ("", "holds only"),
    ],
)
def test_a_wrong_console_block_fails(block, complaint):
    with pytest.raises(AssertionError, match=complaint):
        run_console(printing_its_arguments, block)
