"""Whatever happens to a table, the answer is a consistent table or a located error."""

import io
import random

import numpy as np
import openpyxl
import pytest

from modelspec.errors import Location, ModelError
from modelspec.tables import table_from_lines

CSV = 'Costs\n\nagent,task,cost\nJosé,"a, b",1.5\nbob,007,"1,234"\ncy,,40%\n'
PIPES = '| agent | cost |\n|---|---|\n| "a|b" | 1.5 | # c\n| bob | 2'
PIECES = [*',;\t|"\n\r #.-=%e0\\“\u00a0\ufeff\x85\x1c\0', '""', "sep=", "```", "9" * 30, " " * 150]


def mutated(rng, original, pieces):
    for _ in range(rng.randint(1, 8)):
        at = rng.randrange(len(original) + 1)
        original = original[:at] + rng.choice(pieces) + original[at + rng.choice([0, 0, 1, 9]) :]
    return original


def check(reading, *arguments, **options):
    try:
        table = reading(*arguments, **options)
        for column in table.columns:
            codes, _ = column.names()
            values, unreadable = column.parsed()
            assert len(codes) == len(values) == len(table)
            assert np.array_equal(codes < 0, column.empty)
            assert np.array_equal(~np.isfinite(values), column.empty | unreadable)
        for column in reversed(table.columns):
            column.numbers()
    except ModelError as error:
        assert all(found.location.file for found in error.diagnostics)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_files(read, encoding):
    rng = random.Random(encoding)
    pieces = [b"\xff", b"\xe9", b"", *(piece.encode() for piece in PIECES)]
    for _ in range(250):
        data = mutated(rng, CSV, PIECES).encode(encoding)
        check(read, data, expect=["task"])
        check(read, mutated(rng, data, pieces))


def test_pipe_tables():
    rng = random.Random(0)
    for _ in range(1500):
        lines = mutated(rng, PIPES, PIECES).split("\n")
        check(table_from_lines, [Location("m", 1, text="|" + line[1:]) for line in lines])


def test_workbooks(read):
    rng = random.Random(0)
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["agent", "cost"])
    book.active.append(["ann", 1.5])
    book.save(data)
    for _ in range(150):
        damaged = bytearray(data.getvalue())
        damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        check(read, bytes(damaged))
