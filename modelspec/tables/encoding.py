"""Bytes to text: what the file marks, else UTF-8, else Windows-1252 where that is plausible."""

import codecs
import re

from modelspec.errors import Location, ModelError, Problems

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BINARY_KINDS = (
    (b"PK\x03\x04", "a workbook or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an old or password-protected Office file; save it as plain .xlsx"),
    (b"%PDF-", "a PDF document"),
    (b"\x1f\x8b", "a gzip archive; unpack it first"),
    (b"{\\rtf", "a rich-text document; save it as plain text"),
)
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined", "utf-7"}
_SAMPLE = 1 << 16
_CONTROL = r"[\x00-\x08\x0e-\x19\x1c-\x1f]"
# How text in other encodings looks when it is read as Windows-1252.
_NOT_WESTERN = (
    r"[À-ÖØ-öø-ÿ]{4}"  # a word of another alphabet
    r"|(?<![A-Za-zÀ-ÿ])[À-ÖØ-öø-ÿ]{3}(?![A-Za-zÀ-ÿ])"
    r"|[^\x00-\x7f\xa0]{5}"
    r"|[ÂÃ][^\x00-\x7fÀ-ÿ]|â€"  # UTF-8 mixed in
    r"|[¡-¬¯-³µ¶¸-¾¿×÷‚„‰‹›](?<=[^\W\d].)[^\W\d]"  # a sign inside a word
    r"|[£¥³¹¼¾][^\W\d]{2}|[^\W\d]{3}[³¹¾¿]"  # Polish and Slovak letters at a word's edge
    r"|[ƒ¤¦¨¯¸ˆ˜Ÿ†‡]|[a-z][ŠŽŒ]"  # common bytes in DOS, Mac and East Asian code pages
)
_ADVICE = (
    'save it as UTF-8, or for a table name its encoding after the path, as in `encoding "cp1250"`'
)


def decode(data: bytes, source: str, encoding: str | None, problems: Problems) -> str:
    for signature, kind in _BINARY_KINDS:
        if data.startswith(signature):
            raise ModelError(f"this is not a text file: it is {kind}", Location(source))
    declared = _checked(encoding, source) if encoding is not None else None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or declared or _unmarked_utf16(data)
    if known is None:
        _refuse_binary(data[:_SAMPLE].decode("latin-1"), source)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(known or "utf-8", "replace").count("\n") + 1
        location = Location(source, line, text="")
        if known:
            message = f"byte 0x{data[error.start]:02X} is not valid in {known}; {_ADVICE}"
            raise ModelError(message, location) from None
        text = _as_windows_1252(data, error.start, location, problems)
    _refuse_binary(text, source)
    # DOS programs end a file with Ctrl-Z.
    return _unix_lines(text.lstrip("\ufeff").removesuffix("\x1a"))


def _checked(encoding: str, source: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        "".encode(name)
    except (LookupError, ValueError):
        name = "undefined"
    if name in _NOT_FOR_FILES:
        raise ModelError(
            f"unknown encoding `{encoding}`; common ones are `utf-8`, `utf-16`, `cp1252` (Western),"
            " `cp1250` (Central European), `cp1251` (Cyrillic), `cp932` (Japanese) and `gbk`",
            Location(source),
        )
    return name


def _unmarked_utf16(data: bytes) -> str | None:
    """The UTF-16 codec, if zero bytes fall on one side of each pair, as in digits and commas."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if len(data) % 2 or max(even, odd) * 10 <= len(head) or min(even, odd) * 4 > max(even, odd):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _refuse_binary(text: str, source: str) -> None:
    if "\0" in text or re.search(_CONTROL, text[:_SAMPLE]):
        raise ModelError("this is not a text file: it holds binary data", Location(source))


def _as_windows_1252(data: bytes, first_bad: int, location: Location, problems: Problems) -> str:
    text = data.decode("cp1252", "replace")
    before = re.split(r"[\s,;|\"]", text[max(0, first_bad - 20) : first_bad])[-1]
    word = before + re.split(r"[\s,;|\"]", text[first_bad : first_bad + 20])[0]
    sample = text[max(0, first_bad - _SAMPLE) : first_bad + _SAMPLE]
    partly_utf8 = not data[:first_bad].isascii() and first_bad > _SAMPLE
    if "\ufffd" in text or partly_utf8 or re.search(_NOT_WESTERN, sample):
        raise ModelError(
            f"the file is not UTF-8, and does not look like Windows-1252 either; {_ADVICE}",
            location,
        )
    problems.warn(
        f"the file is not UTF-8, so it is read as Windows-1252, which gives `{word}` here;"
        f" if that is wrong, {_ADVICE}",
        location,
    )
    return text


def _unix_lines(text: str) -> str:
    if "\r" in text:
        # Writing CRLF through a Windows text stream doubles the CR.
        doubled = text.count("\r\r\n") == text.count("\n")
        return text.replace("\r\r\n" if doubled else "\r\n", "\n").replace("\r", "\n")
    if "\n" not in text:
        return text.replace("\u2028", "\n").replace("\x85", "\n")
    return text
