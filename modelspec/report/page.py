"""Self-contained HTML. Every piece of text is escaped here, and nowhere else."""

import base64
from collections.abc import Iterable
from functools import partial
from html import escape

from modelspec.certify.checker import Json
from modelspec.certify.result import ResultDocument
from modelspec.report.pictures import Drawing, Figure, render
from modelspec.report.plan_table import Flat, flattened, plan_tables
from modelspec.report.summary import Facts, cell_text, explanations, result_facts
from modelspec.report.views import shown_tables, view_of

_NOTEBOOK_ROWS = 50
_LEAST_TRACE_DRAWN = 4
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff; margin: 2rem auto;
       max-width: 64rem; padding: 0 1rem }
h2 { margin-top: 2rem; font-size: 1.15rem }
img { max-width: 100% }
table { border-collapse: collapse }
th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; vertical-align: top; overflow-wrap: anywhere }
th { white-space: nowrap }
thead th { position: sticky; top: 0; background: #fff; box-shadow: 0 1px #1c2430 }
tbody tr { border-bottom: 1px solid #e3e7ec }
.number { text-align: right; font-variant-numeric: tabular-nums }
.scroll { max-height: 36rem; overflow: auto }
"""


def text(value: Json) -> str:
    return escape(cell_text(value))


def page(title: str, sections: Iterable[str]) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{text(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{text(title)}</h1>\n" + "\n".join(sections) + "\n</body></html>\n"
    )


def facts_section(facts: Facts) -> str:
    rows = (f"<tr><th>{text(label)}</th><td>{text(value)}</td></tr>" for label, value in facts)
    return f"<table>{''.join(rows)}</table>"


def list_section(heading: str, lines: Iterable[str]) -> str:
    items = "".join(f"<li>{text(line)}</li>" for line in lines)
    return f"<h2>{text(heading)}</h2><ul>{items}</ul>" if items else ""


def picture_section(draw: Drawing, description: str) -> str:
    data = base64.b64encode(render(draw, ".svg")).decode()
    return f'<p><img alt="{text(description)}" src="data:image/svg+xml;base64,{data}"></p>'


def table_section(heading: str, table: Flat, most: int | None = None) -> str:
    header, rows = table
    used = [at for at in range(len(header)) if any(row[at] is not None for row in rows)]
    style = {
        at: ' class="number"' * any(type(row[at]) in (int, float) for row in rows) for at in used
    }
    head = "".join(f"<th{style[at]}>{text(header[at])}</th>" for at in used)
    body = "\n".join(
        "<tr>" + "".join(f"<td{style[at]}>{text(row[at])}</td>" for at in used) + "</tr>"
        for row in rows[:most]
    )
    hidden = len(rows) - len(rows[:most])
    more = f"<p>and {hidden:,} more rows</p>" if hidden else ""
    grid = f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    return f"<h2>{text(heading.capitalize())}</h2>{grid}{more}" if rows else ""


def _is_table(value: Json) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)


def _result_sections(result: ResultDocument, most: int | None) -> list[str]:
    analysis = result.analysis or {}
    listed = {name: rows for name, rows in analysis.items() if _is_table(rows)}
    single = {name: value for name, value in analysis.items() if name not in listed}
    listed = shown_tables(result._solved, listed | {"analysis": [single]}, exact=False)
    [summary], facts = listed.pop("analysis"), result_facts(result)
    facts += [(name.replace("_", " "), cell_text(value)) for name, value in summary.items()]
    tables = {name.replace("_", " "): flattened(rows) for name, rows in listed.items()}
    tables |= plan_tables(result, exact=False)
    return [
        facts_section(facts),
        *(list_section(heading, lines) for heading, lines in explanations(result).items()),
        list_section("Warnings", result.warnings),
        *(table_section(name, table, most) for name, table in tables.items()),
    ]


def _draw_convergence(result: ResultDocument, figure: Figure) -> None:
    figure.set_figheight(3.5)
    axes = figure.add_subplot()
    for position, label in ((1, "best plan"), (2, "bound")):
        known = [(at[0], at[position]) for at in result._trace if at[position] is not None]
        if known:
            seconds, values = zip(*known, (result.seconds["total"], known[-1][1]), strict=True)
            axes.step(seconds, values, where="post", marker=".", label=label)
    axes.set(xlabel="seconds", ylabel=f"objective ({result.sense})")
    axes.legend()


def result_page(result: ResultDocument) -> str:
    model, sections = result._solved, _result_sections(result, None)
    if result.plan:
        draw = partial(view_of(model).draw, model, result)
        sections.insert(1, picture_section(draw, "A picture of the plan"))
    if len(result._trace) >= _LEAST_TRACE_DRAWN:
        drawn = picture_section(partial(_draw_convergence, result), "Objective and bound over time")
        sections.append(f"<h2>Convergence</h2>{drawn}")
    return page(model.title or f"{model.kind.capitalize()} plan", sections)


def notebook_view(result: ResultDocument) -> str:
    return "\n".join(_result_sections(result, _NOTEBOOK_ROWS))
