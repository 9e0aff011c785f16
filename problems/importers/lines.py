"""Lines of words and numbers, read with errors that point at the word."""

import re
from pathlib import Path

from modelspec.errors import Location, ModelError
from modelspec.tables import read_text

_NUMBER = re.compile(r"[0-9]{1,15}(\.[0-9]*)?")


class WordLine:
    """A line of a file, whose words are taken from left to right."""

    def __init__(self, file: str, number: int, text: str, word: str = r"\S+") -> None:
        self._file, self._number, self.text = file, number, text
        self._words = list(re.finditer(word, text))
        self._taken = 0

    def __len__(self) -> int:
        return len(self._words)

    def error(self, message: str) -> ModelError:
        """An error at the word taken last."""
        column = self._words[max(self._taken - 1, 0)].start() + 1
        return ModelError(message, Location(self._file, self._number, column, self.text))

    def word(self, what: str) -> str:
        if self._taken == len(self._words):
            raise self.error(f"the line ends after this, where {what} should follow")
        self._taken += 1
        return self._words[self._taken - 1][0]

    def amount(self, what: str, signed: bool = False) -> str:
        """A number, from 0 up unless it is `signed`, as it was written."""
        word = self.word(what)
        if not _NUMBER.fullmatch(word.removeprefix("-") if signed else word):
            wanted = "a number" if signed else "a number from 0 up"
            raise self.error(f"{what} should be {wanted}, not `{word[:40]}`")
        return word

    def whole(self, what: str, least: int, most: int | None = None) -> int:
        word = self.word(what)
        value = float(word) if _NUMBER.fullmatch(word) or word == "-0" else -1.0
        if not value.is_integer() or value < least or (most is not None and value > most):
            span = f"from {least}" if most is None else f"from {least} to {most}"
            wanted = str(least) if least == most else f"a whole number {span}"
            raise self.error(f"{what} should be {wanted}, not `{word[:40]}`")
        return int(value)

    def finish(self, what: str) -> None:
        if self._taken < len(self._words):
            self._taken += 1
            raise self.error(f"the line should end before this, after {what}")


def read_lines(path: Path, word: str = r"\S+") -> list[WordLine]:
    """The lines that are neither blank nor `#` comments. `word` is the pattern of a word."""
    numbered = enumerate(read_text(path).split("\n"), 1)
    lines = [
        WordLine(str(path), n, text, word)
        for n, text in numbered
        if text.strip()[:1] not in ("", "#")
    ]
    if not lines:
        raise ModelError("the file is empty", Location(str(path)))
    return lines


def title_of(path: Path) -> str:
    """The file's name, ready to stand between quotes in a model."""
    return " ".join(path.name.split()).replace('"', '""')
