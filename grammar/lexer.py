"""A Pygments lexer for .alloc files."""

import re
from importlib import resources
from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

_GRAMMAR = resources.files("modelspec.grammar").joinpath("alloc.lark").read_text("utf-8")
_KEYWORDS = "|".join(re.findall(r"^\w+\.2: /\(?([^\\]*?)\)?\\b", _GRAMMAR, re.MULTILINE))
_WORD = r"[^\x00-@\[-^`{-\x7f∀-⋿][^\x00-/:-@\[-^`{-\x7f∀-⋿]*"
_STRING = r'"(?:[^"\n]|"")*"|[“„][^"“”\n]*["“”]'


class AllocLexer(RegexLexer):
    name = "alloc"
    aliases = ("alloc", "modelspec")
    filenames = ("*.alloc",)
    flags = re.IGNORECASE | re.MULTILINE
    tokens: ClassVar[dict[str, list[Any]]] = {
        "root": [
            (r"^([ \t]*)(\|)", bygroups(Text, Punctuation), "row"),
            (rf"^([ \t]*)({_WORD}|{_STRING})([ \t]*:)", bygroups(Text, Name.Label, Punctuation)),
            (r"\n|[^\S\n]+", Text),
            (r"#.*", Comment.Single),
            (_STRING, String),
            (r"(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:e[-+]?[0-9]+)?", Number),
            (r"\.\.|[-+*/^=<>!≤≥≠]", Operator),
            (rf"(\.)({_WORD})", bygroups(Punctuation, Name.Attribute)),
            (r"at\s+a\s+time\b", Keyword),
            # `a` and `time` are keywords only in that phrase, and common as names.
            (rf"(?!(?:a|time)\b)(?:{_KEYWORDS})\b", Keyword),
            (r"(?:true|false)\b", Keyword.Constant),
            (rf"{_WORD}(?=\()", Name.Function),
            (_WORD, Name),
            (r"[][(){},:.]", Punctuation),
        ],
        "row": [(r"\|", Punctuation), (r"[^|\n]+", Text), (r"\n", Text, "#pop")],
    }
