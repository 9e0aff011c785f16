"""How large an input may be. Each limit is checked before the memory is taken."""

from modelspec.errors import Location, ModelError

MAX_FILE_BYTES = 256_000_000
MAX_CELLS = 50_000_000
MAX_SHEET_CELLS = 10_000_000
MAX_COLUMNS = 16_384


def check_bytes(size: int, subject: str, location: Location) -> None:
    if size > MAX_FILE_BYTES:
        raise ModelError(
            f"{subject} {size:,} bytes, above the limit of {MAX_FILE_BYTES // 10**6} MB", location
        )


def check_cells(count: int, location: Location, limit: int = MAX_CELLS) -> None:
    if count > limit:
        raise ModelError(f"the table has more than the limit of {limit:,} cells", location)


def check_shape(rows: int, columns: int, location: Location) -> None:
    if columns > MAX_COLUMNS:
        raise ModelError(f"the table has more than the limit of {MAX_COLUMNS:,} columns", location)
    check_cells(rows * columns, location)
