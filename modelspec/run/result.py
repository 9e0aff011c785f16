"""The result that `solve` returns."""

import os
from pathlib import Path
from typing import Any

from modelspec.certify.result import ResultDocument


class Result(ResultDocument):
    """What `solve` found: the JSON fields as attributes, with ways to save and show them."""

    def to_frame(self) -> Any:
        """The plan as a pandas DataFrame."""
        from modelspec.report.plan_table import plan_frame

        return plan_frame(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save as .json, .csv, .xlsx or .html. The file is written whole or not at all."""
        from modelspec.report.files import write_result

        write_result(self, Path(path))

    def _repr_html_(self) -> str:
        from modelspec.report.page import notebook_view

        return notebook_view(self)

    def __repr__(self) -> str:
        return f"<Result {self.status}: objective {self.objective}, bound {self.bound}>"
