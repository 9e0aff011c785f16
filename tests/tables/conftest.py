import pytest

from modelspec.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it as a table."""

    def read(content, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def labels():
    """A table as the names in each column, with None for an empty cell."""

    def labels(table):
        named = {column.name: column.names() for column in table.columns}
        return {
            name: [known[code] if code >= 0 else None for code in codes]
            for name, (codes, known) in named.items()
        }

    return labels
