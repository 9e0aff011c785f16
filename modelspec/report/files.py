"""Write a result in the format that a file's ending names."""

from pathlib import Path

from modelspec.certify.result import ResultDocument
from modelspec.certify.submissions import beside_path
from modelspec.errors import Location, ModelError
from modelspec.files import replacing, require_output, write_text
from modelspec.public import own_settings
from modelspec.report.page import result_page
from modelspec.report.pictures import PICTURE_SUFFIXES, Drawing, render
from modelspec.report.plan_table import plan_tables
from modelspec.report.spreadsheets import write_csv, write_workbook
from modelspec.report.summary import result_facts
from modelspec.report.views import view_of

RESULT_SUFFIXES = (".json", ".csv", ".xlsx", ".html", *PICTURE_SUFFIXES)
_ONLY_A_PLAN = (".csv", ".xlsx", *PICTURE_SUFFIXES)


def can_hold(path: Path, result: ResultDocument) -> bool:
    """Whether there is anything to write. An empty table would pass for a plan to do nothing."""
    return result.plan is not None or path.suffix.casefold() not in _ONLY_A_PLAN


def write_picture(path: Path, draw: Drawing) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(render(draw, path.suffix.casefold()))


@own_settings()
def write_result(result: ResultDocument, path: Path) -> None:
    model = result._solved
    suffix = require_output(path, RESULT_SUFFIXES, model.heading.inputs)
    if not can_hold(path, result):
        raise ModelError("there is no plan to write", Location(str(path)))
    if suffix == ".json":
        write_text(path, result.to_json() + "\n")
    elif suffix == ".html":
        write_text(path, result_page(result))
    elif suffix == ".xlsx":
        summary = (["fact", "value"], [list(fact) for fact in result_facts(result)])
        write_workbook(path, plan_tables(result) | {"summary": summary})
    elif suffix == ".csv":
        for name, table in plan_tables(result).items():
            write_csv(path if name == "plan" else beside_path(path, name), table)
    else:
        write_picture(path, lambda figure: view_of(model).draw(model, result, figure))
