import codecs
import os
from pathlib import Path

import pytest

from modelspec.errors import ModelError, Problems
from modelspec.tables import read_text
from modelspec.tables.limits import MAX_FILE_BYTES

TEXT = "name,cost\nJosé,1\nMüller,2\n"


@pytest.fixture
def saved(tmp_path):
    def saved(data):
        path = tmp_path / "costs.csv"
        path.write_bytes(data)
        return path

    return saved


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(saved, encoding, ending):
    problems = Problems()
    path = saved(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path, problems=problems) == TEXT
    assert len(problems.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    "word", ["São João", "Ærø", "l’été", "12 €", "£100", "Größe", "m²", "“x” – y", "20°C", "Þórður"]
)
def test_western_text_is_read_with_a_warning(saved, word):
    problems = Problems()
    assert read_text(saved(f"a\n{word}".encode("cp1252")), problems=problems) == f"a\n{word}"
    assert problems.warnings[0].location.line == 2


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Иван", "cp1251"),
        ("Małgorzata", "cp1250"),
        ("Łukasz", "cp1250"),
        ("Νίκος", "cp1253"),
        ("田中", "cp932"),
        ("张三", "gbk"),
        ("Müller", "cp850"),
        ("José", "mac_roman"),
    ],
)
def test_other_code_pages_must_be_named(saved, word, encoding):
    path = saved(f"name\n{word}\n".encode(encoding))
    with pytest.raises(ModelError, match=r':2: .*encoding "cp1250"'):
        read_text(path)
    assert read_text(path, encoding) == f"name\n{word}\n"


def test_mixed_encodings_are_refused(saved):
    with pytest.raises(ModelError, match=":2: "):
        read_text(saved("José\n".encode() + "Zoë\n".encode("cp1252")))


def test_a_byte_order_mark_outranks_the_named_encoding(saved):
    assert read_text(saved(codecs.BOM_UTF8 + TEXT.encode()), "cp1250") == TEXT


@pytest.mark.parametrize("encoding", ["klingon", "base64", "unicode_escape", "", "a\0"])
def test_unknown_encoding(saved, encoding):
    with pytest.raises(ModelError, match="unknown encoding"):
        read_text(saved(b"a"), encoding)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (bytes(range(256)), "binary data"),
        (b"name\nan\0n\n", "binary data"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
        (TEXT.encode("utf-16")[:-1], "not valid in utf-16"),
    ],
)
def test_not_text(saved, data, message):
    with pytest.raises(ModelError, match=message):
        read_text(saved(data))


def test_not_a_readable_file(saved, tmp_path, monkeypatch):
    path = saved(b"a")
    with pytest.raises(ModelError, match=r"no such file; did you mean `costs\.csv`"):
        read_text(tmp_path / "Cost.csv")
    with pytest.raises(ModelError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(ModelError, match="cannot read"):
        read_text(tmp_path / "a\0b")

    def denied(_):
        raise PermissionError

    monkeypatch.setattr(Path, "read_bytes", denied)
    with pytest.raises(ModelError, match="no permission"):
        read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ModelError, match="pipe"):
        read_text(tmp_path / "pipe")


def test_a_huge_file_is_refused_unread(saved, monkeypatch):
    path = saved(b"")
    os.truncate(path, MAX_FILE_BYTES + 1)
    monkeypatch.delattr(Path, "read_bytes")
    with pytest.raises(ModelError, match="limit of 256 MB"):
        read_text(path)
