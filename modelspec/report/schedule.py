"""How a schedule is shown: its table, and a Gantt chart in the terminal or in a picture."""

import math
from collections import defaultdict
from dataclasses import dataclass
from heapq import heappop, heappush

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.text import Text

from modelspec.certify.checker import Json, Records
from modelspec.certify.result import ResultDocument
from modelspec.model.numbers import counted, show, slack
from modelspec.model.schedule.clock import DAY
from modelspec.model.schedule.model import ScheduleModel
from modelspec.reductions.schedule import ScheduleProblem
from modelspec.report.pictures import Axes, Figure
from modelspec.report.terminal import plain, printable, rows_grid
from modelspec.report.views import constraint_lines

_TIMES = ("start", "end", "time", "makespan")
_MOST_LANES_SHOWN = 40
_MOST_LANES_NAMED = 60
_MOST_BARS_NAMED = 600
_WIDEST_CHART = 110
_WIDEST_NAME = 20
_BAR_STYLES = ("black on cyan", "black on yellow")
_BAR_COLOURS = ("#8fbcdb", "#f3c178")
_CLOCK_STEPS = (1, 5, 15, 30, 60, 300, 600, 900, 1_800, 3_600, 7_200, 10_800, 21_600, 43_200, DAY)


def structure(model: ScheduleModel) -> list[str]:
    lines, problem = constraint_lines(model), ScheduleProblem.of(model)
    required, alone = int(problem.required.sum()), int(problem.one_at_a_time.sum())
    lines.append(
        f"tasks: {required:,} required, {model.task_count - required:,} optional, "
        f"{counted(len(model.arcs), 'precedence')}"
    )
    if agents := len(model.options_of_agent):
        lines.append(f"agents: {alone:,} of {agents:,} do one task at a time")
    if model.crews:
        lines.append(
            f"crews: {counted(int(problem.is_crew.sum()), 'task')} can have several options"
        )
    if len(model.maximum_lags):
        lines.append(f"maximum lags: {len(model.maximum_lags):,}")
    if model.pausable.any():
        lines.append(f"pauses: {counted(int(model.pausable.sum()), 'option')} can stop and go on")
    step = problem.time_step
    lines.append(f"times: {'no common step' if step is None else f'all multiples of {show(step)}'}")
    for level in model.levels:
        parts = [term.name for term in level.timed] + [term.name for term in level.terms]
        parts += ["linear"] * bool(level.linear.any() or not parts)
        lines.append(f"objective: {level.sense} {' + '.join(parts)}")
    return [*lines, "guarantee: none for greedy; its result has a checked bound"]


@dataclass
class _Lane:
    """Tasks that do not overlap. An agent that does several at once has several lanes."""

    name: str
    away: list[tuple[float, float]]
    rows: Records


def _lanes(model: ScheduleModel, plan: Records) -> list[_Lane]:
    agents, rows_of = model.options.entities("agent"), defaultdict(list)
    for row in plan:
        rows_of[row["agent"]].append(row)
    lanes = []
    for number, agent in enumerate(agents or [None]):
        away = list(zip(*model.absences.by_agent.get(number, ((), ())), strict=True))
        own = [_Lane(agent or "", away, [])]
        free, busy = [0], list[tuple[float, int]]()
        for row in rows_of[agent]:
            while busy and busy[0][0] <= row["start"] + slack(row["start"]):
                heappush(free, heappop(busy)[1])
            if not free:
                free.append(len(own))
                own.append(_Lane("", away, []))
            own[lane := heappop(free)].rows.append(row)
            heappush(busy, (row["end"], lane))
        lanes += own
    return lanes


def _ticks(model: ScheduleModel, span: float, most: int) -> list[tuple[float, str]]:
    """At most about this many round times from 0 to the span, with their labels."""
    clock = model.clock
    unit, origin = (clock.unit, float(clock.second)) if clock else (1, 0.0)
    least = span * unit / max(1, most)
    base = DAY if clock and least > DAY else 1
    power = base * 10.0 ** math.floor(math.log10(least / base))
    steps = _CLOCK_STEPS if clock and least <= DAY else [power * factor for factor in (1, 2, 5, 10)]
    step = next(step for step in steps if step >= least)
    first, last = math.ceil(origin / step), math.floor((origin + span * unit) / step + 1e-9)
    times = [(count * step - origin) / unit for count in range(first, last + 1)]
    return [(time, _tick_label(model, time, origin + span * unit > DAY)) for time in times]


def _tick_label(model: ScheduleModel, time: float, spans_days: bool) -> str:
    day, _, hour = model.show_time(time).rpartition(" ")
    return day if day and spans_days and hour == "00:00" else hour


class _Gantt:
    """A Gantt chart in the terminal, a line a lane. A task too short for its name is a bare bar."""

    def __init__(self, model: ScheduleModel, plan: Records) -> None:
        self._model, self._lanes = model, _lanes(model, plan)
        self._span = max(row["end"] for row in plan) or 1.0

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        lanes = self._lanes[:_MOST_LANES_SHOWN]
        names = [printable(lane.name).replace("\n", " ") for lane in lanes]
        margin = min(_WIDEST_NAME, max(map(cell_len, names)))
        width = max(10, min(options.max_width, _WIDEST_CHART) - margin - 1)
        for name, lane in zip(names, lanes, strict=True):
            line = Text(set_cell_size(name, margin) + " ") + self._bars(lane, width)
            line.rstrip()
            yield line
        yield Text(" " * (margin + 1) + self._axis(width), "dim")
        if len(lanes) < len(self._lanes):
            more = counted(len(self._lanes) - len(lanes), "more line")
            yield plain(f"and {more}; -o FILE.html draws all")

    def _column(self, time: float, width: int) -> int:
        return min(width, round(time / self._span * width))

    def _bars(self, lane: _Lane, width: int) -> Text:
        gaps = [" "] * width
        for start, end in lane.away:
            for column in range(self._column(start, width), self._column(end, width)):
                gaps[column] = "."
        line, reached = Text(), 0
        for number, row in enumerate(lane.rows):
            begin = min(width - 1, self._column(row["start"], width))
            first, last = max(reached, begin), max(self._column(row["end"], width), begin + 1)
            if last > first:
                line.append("".join(gaps[reached:first]), "dim")
                line.append(_bar(row["task"], last - first), _BAR_STYLES[number % 2])
                reached = last
        return line.append("".join(gaps[reached:]), "dim")

    def _axis(self, width: int) -> str:
        axis = ""
        for time, label in _ticks(self._model, self._span, width // 8):
            column = self._column(time, width)
            if column >= len(axis) and column + len(label) < width:
                axis = f"{axis.ljust(column)}|{label} "
        return axis.rstrip()


def _fitted(name: str, width: int) -> str:
    """The name, cut short if need be; or nothing, if too little of it would be left."""
    name = printable(name).replace("\n", " ")
    if cell_len(name) <= width:
        return name
    return set_cell_size(name, width - 1) + "~" if width >= 4 else ""


def _bar(task: str, width: int) -> str:
    """Brackets keep the bars apart where there is no colour."""
    if width < 2:
        return "|"
    name = _fitted(task, width - 2)
    return f"[{name}{'=' * (width - 2 - cell_len(name))}]"


def terminal(model: ScheduleModel, result: ResultDocument) -> list[RenderableType]:
    if not result.plan:
        return [plain("The plan is empty.")]
    tables = {"plan": result.plan, "events": (result.analysis or {}).get("events", [])}
    plan, events = shown_tables(model, tables, exact=False).values()
    return [rows_grid(plan), _Gantt(model, result.plan), *([rows_grid(events)] if events else [])]


def shown_tables(
    model: ScheduleModel, tables: dict[str, Records], exact: bool
) -> dict[str, Records]:
    """The tables with their times on the model's clock: to the second, unless they must be `exact`."""
    if model.clock is None:
        return tables
    spell = model.clock.write if exact else model.clock.show

    def shown(row: dict[str, Json]) -> dict[str, Json]:
        return row | {key: spell(row[key]) for key in _TIMES if row.get(key) is not None}

    return {name: [shown(row) for row in rows] for name, rows in tables.items()}


def draw(model: ScheduleModel, result: ResultDocument, figure: Figure) -> None:
    """A Gantt chart. Absences are hatched, and input events are dotted lines."""
    plan = result.plan or []
    lanes, span = _lanes(model, plan), max((row["end"] for row in plan), default=0.0) or 1.0
    figure.set_figheight(min(16.0, 1.3 + 0.34 * len(lanes)))
    axes = figure.add_subplot()
    named = len(plan) <= _MOST_BARS_NAMED and len(lanes) <= _MOST_LANES_NAMED
    for height, lane in enumerate(lanes):
        _draw_lane(axes, lane, height, span, named)
    for name, time in zip(model.events.names, model.events.time.tolist(), strict=True):
        if 0 < time < span and len(model.events.names) <= _MOST_LANES_SHOWN:
            axes.axvline(time, color="#555555", linestyle=":", linewidth=1)
            axes.text(time, -0.6, name, fontsize=8, ha="center", va="bottom")
    ticks, stride = _ticks(model, span, 10), 1 + len(lanes) // _MOST_LANES_NAMED
    axes.set_xticks([time for time, _ in ticks], [label for _, label in ticks])
    axes.set_yticks(range(0, len(lanes), stride), [lane.name[:40] for lane in lanes[::stride]])
    axes.set(xlim=(0, span * 1.005), ylim=(len(lanes) - 0.4, -0.6), xlabel="time")
    axes.grid(axis="x", color="#e3e7ec")
    axes.set_axisbelow(True)


def _draw_lane(axes: Axes, lane: _Lane, height: int, span: float, named: bool) -> None:
    band = (height - 0.4, 0.8)
    if away := [(start, min(end, span) - start) for start, end in lane.away if start < span]:
        axes.broken_barh(
            away, band, facecolor="none", edgecolor="#b5bcc4", hatch="///", linewidth=0
        )
    bars = [(row["start"], max(row["end"] - row["start"], span / 600)) for row in lane.rows]
    axes.broken_barh(bars, band, facecolors=_BAR_COLOURS, edgecolor="white", linewidth=0.5 * named)
    for row, (start, length) in zip(lane.rows, bars, strict=True):
        # About 130 characters of this size span the chart.
        if named and (name := _fitted(row["task"], int(130 * length / span))):
            axes.text(start + length / 2, height, name, fontsize=8, ha="center", va="center")
