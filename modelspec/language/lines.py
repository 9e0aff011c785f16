"""The pre-pass: cut a file into statements, each with its label and its pipe rows."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cached_property

from modelspec.errors import Location
from modelspec.limits import MAX_LINES, MAX_MODEL_CHARACTERS, MAX_STATEMENTS, require_at_most
from modelspec.tables.names import WIDE_SPACES

# What word processors substitute. Each is one character, so columns do not move.
_SPACES = WIDE_SPACES + "\t\f\v\u200b\ufeff"
_PLAIN = str.maketrans(dict.fromkeys(_SPACES, " ") | {"−": "-", "–": "-", "×": "*", "÷": "/"})
_STRING = r'"(?:[^"\n]|"")*"'
_STRING_OR_COMMENT = re.compile(rf'({_STRING})|[“„”«]([^"“”»\n]*)["“”»]|(#.*)')
_WORD = rf'(?:{_STRING}|[^\s,:"(){{}}\[\]]+)'
_LABEL = re.compile(rf"\s*({_WORD})\s*:")
_RELATION = re.compile(rf"\s*{_WORD}\s*(?:,|(?<=[\s\"])(?:before|combines)\b)", re.IGNORECASE)
_TIE_BREAK = re.compile(r"\s*then\s+m(?:in|ax)imi[sz]e\b", re.IGNORECASE)


@dataclass
class Chunk:
    """The text of one statement. `code` drops comments and the label, but moves no column."""

    file: str
    first_line: int
    source_lines: list[str] = field(default_factory=list)
    code_lines: list[str] = field(default_factory=list)
    rows: list[Location] = field(default_factory=list)
    label: str | None = None

    @property
    def code(self) -> str:
        return "\n".join(self.code_lines)

    @property
    def is_relation(self) -> bool:
        return _RELATION.match(self.code) is not None

    @cached_property
    def text(self) -> str:
        return " ".join(line.strip() for line in self.code_lines if line.strip())

    def at(self, line: int, column: int) -> Location:
        """The place of a line and column counted within this statement."""
        return Location(self.file, self.first_line + line - 1, column, self.source_lines[line - 1])

    @cached_property
    def start(self) -> Location:
        first = self.code_lines[0]
        return self.at(1, len(first) - len(first.lstrip()) + 1)


def unquoted(word: str) -> str:
    return word[1:-1].replace('""', '"') if word.startswith('"') else word


def split_statements(text: str, file: str) -> list[Chunk]:
    """The file's statements. Pipe rows that follow none make a chunk with no code."""
    require_at_most(len(text), MAX_MODEL_CHARACTERS, "characters in one model", Location(file))
    require_at_most(max(map(text.count, "\r\n\u2028\u2029")), MAX_LINES, "lines", Location(file))
    text = unicodedata.normalize("NFC", text.removeprefix("\ufeff"))
    lines = re.split(r"\r\n|[\r\n\u2028\u2029]", text)
    chunks: list[Chunk] = []
    depth, continued = 0, False
    for number, source in enumerate(lines, 1):
        if source.translate(_PLAIN).lstrip().startswith("|"):
            if not chunks:
                chunks.append(Chunk(file, number, [source], [""]))
            chunks[-1].rows.append(Location(file, number, None, source))
            depth, continued = 0, False
            continue
        code, bare = _without_comment(source)
        if not code.strip():
            continue
        breaks_tie = bool(chunks) and not chunks[-1].rows and _TIE_BREAK.match(code) is not None
        if not (continued or breaks_tie):
            chunks.append(Chunk(file, number))
            at = Location(file, number, 1, source)
            require_at_most(len(chunks), MAX_STATEMENTS, "statements", at)
            code, depth = _take_label(chunks[-1], code), 0
        chunk = chunks[-1]
        skipped = lines[chunk.first_line - 1 + len(chunk.source_lines) : number - 1]
        chunk.source_lines += [*skipped, source]
        chunk.code_lines += [*[""] * len(skipped), code]
        depth += sum(map(bare.count, "([{")) - sum(map(bare.count, ")]}"))
        continued = depth > 0 or bare.rstrip().endswith(",")
    return chunks


def _without_comment(source: str) -> tuple[str, str]:
    """The line's code in plain characters, and the same with its strings blanked."""
    code, bare, position = [], [], 0
    for match in _STRING_OR_COMMENT.finditer(source):
        between = source[position : match.start()].translate(_PLAIN)
        straight, curly, comment = match.groups()
        code += [between, "" if comment else straight or f'"{curly}"']
        bare += [between, "" if comment else "_"]
        position = match.end()
    rest = source[position:].translate(_PLAIN)
    return "".join(code) + rest, "".join(bare) + rest


def _take_label(chunk: Chunk, code: str) -> str:
    match = _LABEL.match(code)
    if match is None:
        return code
    chunk.label = unquoted(match[1])
    return " " * match.end() + code[match.end() :]
