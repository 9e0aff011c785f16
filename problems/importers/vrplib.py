"""Vehicle routing problems in the VRPLIB format, with windows, depots, allowed clients and prizes."""

import re
from collections.abc import Mapping
from pathlib import Path

from modelspec.errors import Location, ModelError

from ..common import csv_text
from .lines import WordLine, read_lines, title_of

_SPECIFICATION = re.compile(r"\s*([A-Z_]+)\s*:\s*(.*?)\s*")
_IGNORED = ("NAME", "COMMENT", "TYPE", "DISPLAY_DATA_TYPE", "NODE_COORD_TYPE")
_NUMBERS = (
    "DIMENSION",
    "VEHICLES",
    "CAPACITY",
    "SERVICE_TIME",
    "VEHICLES_MAX_DURATION",
    "DISTANCE",
)
# The columns of each section that has a row for every node, or for every vehicle.
_BY_NODE = {
    "NODE_COORD": ("x", "y"),
    "DEMAND": ("load",),
    "SERVICE_TIME": ("takes",),
    "TIME_WINDOW": ("opens", "closes"),
    "PRIZE": ("prize",),
}
_BY_VEHICLE = {"CAPACITY": ("capacity",), "VEHICLES_DEPOT": ("depot",)}
_SECTIONS = (*_BY_NODE, *_BY_VEHICLE, "VEHICLES_ALLOWED_CLIENTS", "DEPOT")
# Each family of instances has its own convention for the length of a leg.
_DISTANCE = "hypot(previous.x - task.x, previous.y - task.y)"
_ROUNDED = {
    "CVRP": "floor({} + 0.5)",
    "VRPTW": "floor(10 * {}) / 10",
    "SDVRPTW": "{}",
    "MDVRPTW": "{}",
}
_ROUNDED |= {"PCVRPTW": _ROUNDED["VRPTW"], "CVRPTW": _ROUNDED["VRPTW"]}

Row = dict[str, str]


class _File:
    """The specifications and the sections of a file."""

    def __init__(self, path: Path) -> None:
        self.at = Location(str(path))
        self.given: dict[str, WordLine] = {}
        self.sections: dict[str, list[WordLine]] = {}
        rows: list[WordLine] | None = None
        for line in read_lines(path, r"[^\s:]+"):
            text = line.text.strip()
            if text == "EOF":
                break
            if (name := text.rstrip(": \t")).endswith("_SECTION"):
                if (
                    name := name.removesuffix("_SECTION")
                ) not in _SECTIONS or name in self.sections:
                    raise line.error(
                        f"this section is repeated or unknown; known are {', '.join(_SECTIONS)}"
                    )
                rows = self.sections[name] = []
            elif _SPECIFICATION.fullmatch(text):
                if (key := line.word("a name")) not in (*_IGNORED, *_NUMBERS, "EDGE_WEIGHT_TYPE"):
                    raise line.error(f"`{key}` is not supported")
                if key in self.given and key != "COMMENT":
                    raise line.error(f"`{key}` is given twice")
                if key not in _IGNORED and len(line) > 2:
                    line.word("a value")
                    line.finish(f"the value of `{key}`")
                self.given[key] = line
            elif rows is None:
                raise line.error("expected a line such as `DIMENSION : 101`, or a section")
            else:
                rows.append(line)

    def require(self, key: str) -> WordLine:
        if key not in self.given:
            raise ModelError(f"the file gives no `{key}`", self.at)
        return self.given[key]

    def table(self, columns: Mapping[str, tuple[str, ...]], count: int, what: str) -> list[Row]:
        """A row for each node or vehicle, from the sections that the file has."""
        rows: list[Row] = [{} for _ in range(count)]
        for name in (name for name in columns if name in self.sections):
            for line in self.sections[name]:
                row = rows[line.whole(f"a {what}", 1, count) - 1]
                if columns[name][0] in row:
                    raise line.error(f"this {what} is listed twice")
                for column in columns[name]:
                    row[column] = line.amount(f"`{column}`", signed=column in ("x", "y"))
                line.finish(f"`{columns[name][-1]}`")
            for number in (n for n, row in enumerate(rows, 1) if columns[name][0] not in row):
                raise ModelError(f"{name}_SECTION lacks {what} {number}", self.at)
        return rows


def import_vrplib(path: Path) -> dict[str, str]:
    """Import an instance. Vehicle 2 becomes agent `v2`, and node 7 task `s7`."""
    file = _File(path)
    if (line := file.require("EDGE_WEIGHT_TYPE")).word("a type") != "EUC_2D":
        raise line.error("only `EUC_2D` distances are supported")
    if (family := (line := file.require("TYPE")).word("a type")) not in _ROUNDED:
        raise line.error(f"this type is not supported; known are {', '.join(_ROUNDED)}")
    if "NODE_COORD" not in file.sections:
        raise ModelError("the file has no NODE_COORD_SECTION", file.at)
    size = file.require("DIMENSION").whole(
        "the number of nodes", 2, 1 + len(file.sections["NODE_COORD"])
    )
    nodes, depots = file.table(_BY_NODE, size, "node"), _depots(file, size)
    given = {key: file.given[key].amount(f"`{key}`") for key in _NUMBERS[2:] if key in file.given}
    stops = {
        n: {"takes": given.get("SERVICE_TIME", "0")} | row
        for n, row in enumerate(nodes, 1)
        if n not in depots
    }
    if not stops:
        raise ModelError("every node is a depot", file.at)
    vans = _vehicles(file, nodes, depots, given.get("CAPACITY"), len(stops))
    files = {"vans.csv": _text("v", dict(enumerate(vans, 1))), "stops.csv": _text("s", stops)}
    has = {*vans[0], *next(iter(stops.values()))}
    if ("load" in has) != ("capacity" in has):
        lacks = (
            "a DEMAND_SECTION but no `CAPACITY`"
            if "load" in has
            else "a capacity but no DEMAND_SECTION"
        )
        raise ModelError(f"the file has {lacks}", file.at)
    lines = [f'model "{title_of(path)}"', 'agents from "vans.csv"', 'tasks from "stops.csv"']
    if "VEHICLES_ALLOWED_CLIENTS" in file.sections:
        files["allowed.csv"] = csv_text(("agent", "task"), _allowed(file, len(vans), stops, size))
        lines.append('options from "allowed.csv"')
    lines += ["duration takes", f"travel {_ROUNDED[family].format(_DISTANCE)}"]
    if "opens" in has:
        lines += [
            "release opens",
            "deadline closes + takes  # a window bounds the start",
            "return by agent.back_by",
        ]
    else:
        lines.append("return")
    lines += [
        f"{'at most' if 'prize' in has else 'exactly'} 1 per task",
        "at most 1 per agent at a time",
    ]
    lines += ["sum(load) <= agent.capacity per agent"] * ("load" in has)
    limits = (given[key] for key in ("VEHICLES_MAX_DURATION", "DISTANCE") if key in given)
    lines += [f"span <= {limit} per agent" for limit in limits]
    goal = "minimize sum(travel)"
    if "prize" in has:
        whole = sum(float(stop["prize"]) for stop in stops.values())
        goal += f" + {whole:.15g} - sum(prize)  # the prizes of the stops that are left out"
    return {"model.alloc": "\n".join([*lines, goal, ""]), **files}


def _depots(file: _File, size: int) -> list[int]:
    """The section lists them up to a -1."""
    return [
        line.whole("a depot", 1, size)
        for line in file.sections.get("DEPOT", ())
        for _ in range(len(line) - (line.text.split()[-1] == "-1"))
    ] or [1]


def _vehicles(
    file: _File, nodes: list[Row], depots: list[int], capacity: str | None, stops: int
) -> list[Row]:
    """With no number given, there are twice as many as the loads need."""
    count = stops
    if "VEHICLES" in file.given:
        count = file.given["VEHICLES"].whole("the number of vehicles", 1, 100_000)
    elif capacity is not None and float(capacity) > 0:
        count = min(
            stops, 2 + int(2 * sum(float(row.get("load", 0)) for row in nodes) / float(capacity))
        )
    vans = file.table(_BY_VEHICLE, count, "vehicle")
    if len(depots) > 1 and "depot" not in vans[0]:
        raise ModelError("with several depots, a VEHICLES_DEPOT_SECTION is needed", file.at)
    for number, van in enumerate(vans, 1):
        if (depot := float(van.pop("depot", depots[0]))) not in depots:
            raise ModelError(
                f"vehicle {number} starts at node {depot:g}, which is no depot", file.at
            )
        home = nodes[int(depot) - 1]
        if float(home.get("opens", 0)):
            raise ModelError(f"depot {depot:g} opens after time 0, which is not supported", file.at)
        van |= {"x": home["x"], "y": home["y"]} | (
            {"back_by": home["closes"]} if "closes" in home else {}
        )
        if capacity is not None:
            van.setdefault("capacity", capacity)
    return vans


def _allowed(file: _File, vans: int, stops: dict[int, Row], size: int) -> list[tuple[str, str]]:
    found: dict[tuple[str, str], None] = {}
    for line in file.sections["VEHICLES_ALLOWED_CLIENTS"]:
        van = line.whole("a vehicle", 1, vans)
        for _ in range(len(line) - 1):
            if (node := line.whole("a client", 1, size)) not in stops:
                raise line.error("this is a depot, not a client")
            found[f"v{van}", f"s{node}"] = None
    return list(found)


def _text(prefix: str, rows: dict[int, Row]) -> str:
    header = list(next(iter(rows.values())))
    cells = ([f"{prefix}{number}", *map(row.get, header)] for number, row in rows.items())
    return csv_text(("name", *header), cells)
