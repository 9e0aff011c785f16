"""Nurse rostering instances in the text layout of Curtois and Qu's shift scheduling benchmarks."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from modelspec.errors import Location, ModelError, suggestion

from ..common import csv_text
from .lines import WordLine, read_lines, title_of

_MODEL = """\
model "{title}"
agents from "staff.csv"
tasks from "shifts.csv"
lookup most from "limits.csv"
lookup day_off from "days_off.csv"
lookup request from "requests.csv"
options where most[agent, shift] > 0 and default(day_off[agent, day], 0) == 0
at most 1 per agent, day
{successions}at most most[agent, shift] per agent, shift
sum(minutes) <= agent.most_minutes per agent
sum(minutes) >= agent.least_minutes per agent
at most agent.longest_run consecutive day per agent
at least agent.shortest_run consecutive day per agent
at least agent.shortest_rest consecutive free day per agent
at most agent.weekends distinct floor(day / 7) per agent where mod(day, 7) >= 5
at least task.need per task else pay task.under
at most task.need per task else pay task.over
minimize penalty + {asked} + sum(default(request[agent, task], 0))
"""
_SUCCESSIONS = "apart where other.day == day + 1 and other.shift in task.not_next\n"
_CONTRACT = {
    "most_minutes": "the most minutes",
    "least_minutes": "the least minutes",
    "longest_run": "the most consecutive shifts",
    "shortest_run": "the least consecutive shifts",
    "shortest_rest": "the least consecutive days off",
    "weekends": "the most weekends",
}
_NEEDED = ("SECTION_HORIZON", "SECTION_SHIFTS", "SECTION_STAFF", "SECTION_COVER")
_REQUESTS = {"SECTION_SHIFT_ON_REQUESTS": -1, "SECTION_SHIFT_OFF_REQUESTS": 1}
_SECTIONS = (*_NEEDED, "SECTION_DAYS_OFF", *_REQUESTS)
# An empty field is a word too, so that the fields after it are not taken for it.
_FIELD = r"[^,|=\s]+|(?<=,)(?=\s*,[\s,]*[^\s,])|^(?=\s*,)"
_MOST_DAYS = 10_000


def nrp_files(
    title: str,
    shifts: Mapping[str, tuple[int, Sequence[str]]],
    staff: Mapping[str, tuple[Mapping[str, int], Sequence[int]]],
    days_off: Collection[tuple[str, int]],
    requests: Sequence[tuple[str, int, str, int]],
    cover: Mapping[tuple[int, str], Sequence[int]],
) -> dict[str, str]:
    """The files of a roster.

    A shift has its minutes and the shifts that cannot follow it, and a person a limit on each shift
    and a contract. A request's weight is negative if it asks for the shift. `cover` has a need and
    the prices of being under and over it.
    """
    costs = Counter[tuple[str, str]]()
    for person, day, shift, weight in requests:
        costs[person, f"{shift}_{day}"] += weight
    tasks = (
        (f"{shift}_{day}", day, shift, shifts[shift][0], *own, "; ".join(shifts[shift][1]))
        for (day, shift), own in sorted(cover.items(), key=lambda item: item[0][0])
    )
    limits = ((person, *own) for person in staff for own in staff[person][0].items())
    asked = -sum(min(0, weight) for *_, weight in requests)
    successions = _SUCCESSIONS * any(not_next for _, not_next in shifts.values())
    return {
        "model.alloc": _MODEL.format(title=title, asked=asked, successions=successions),
        "staff.csv": csv_text(("name", *_CONTRACT), ((one, *staff[one][1]) for one in staff)),
        "shifts.csv": csv_text(
            ("name", "day", "shift", "minutes", "need", "under", "over", "not_next"), tasks
        ),
        "limits.csv": csv_text(("agent", "shift", "most"), limits),
        "days_off.csv": csv_text(("agent", "day", "off"), ((*one, 1) for one in sorted(days_off))),
        "requests.csv": csv_text(("agent", "task", "cost"), ((*k, v) for k, v in costs.items())),
    }


def import_nrp(path: Path) -> dict[str, str]:
    """Import a roster. Shift E on day 3 becomes task `E_3`, and day 0 is a Monday."""
    sections = _read_sections(path)
    horizon, *others = sections["SECTION_HORIZON"]
    days = horizon.whole("the number of days", 1, _MOST_DAYS)
    horizon.finish("the number of days")
    if others:
        raise others[0].error("the horizon should be one number, and this is a second")
    shifts = _read_shifts(sections["SECTION_SHIFTS"])
    staff = _read_staff(sections["SECTION_STAFF"], shifts)
    days_off, requests = set(), []
    for line in sections.get("SECTION_DAYS_OFF", ()):
        person = _known(line, "person", staff)
        days_off |= {(person, line.whole("a day", 0, days - 1)) for _ in range(len(line) - 1)}
    for section, sign in _REQUESTS.items():
        for line in sections.get(section, ()):
            person, day = _known(line, "person", staff), line.whole("the day", 0, days - 1)
            shift, weight = _known(line, "shift", shifts), line.whole("the weight", 0)
            line.finish("the weight")
            requests.append((person, day, shift, sign * weight))
    cover = _read_cover(sections["SECTION_COVER"], days, shifts)
    return nrp_files(title_of(path), shifts, staff, days_off, requests, cover)


def _read_sections(path: Path) -> dict[str, list[WordLine]]:
    sections: dict[str, list[WordLine]] = {}
    for line in filter(lambda line: line.text.strip(", \t\r"), read_lines(path, _FIELD)):
        if line.text.lstrip().upper().startswith("SECTION_"):
            title = line.word("a title").upper()
            if title not in _SECTIONS:
                raise line.error(f"no section is called this{suggestion(title, _SECTIONS)}")
            if title in sections:
                raise line.error(f"a second `{title}`: a file holds one roster")
            line.finish("the section's title")
            sections[title] = []
        elif not sections:
            raise line.error("an nrp file should begin with a title such as `SECTION_HORIZON`")
        else:
            sections[title].append(line)
    for title in (title for title in _NEEDED if not sections.get(title)):
        message = f"this is not a whole nrp file: `{title}` is missing or empty"
        raise ModelError(message, Location(str(path)))
    return sections


def _new(line: WordLine, what: str, taken: Collection[str]) -> str:
    name = line.word(f"a {what}")
    if name in taken:
        raise line.error(f"the {what} `{name[:40]}` is listed twice")
    if not name or ";" in name:
        raise line.error(f"a {what} needs a name with no `;` in it; fields are parted by commas")
    return name


def _known(line: WordLine, what: str, names: Collection[str]) -> str:
    if (name := line.word(f"a {what}")) not in names:
        raise line.error(f"there is no {what} `{name[:40]}`{suggestion(name, names)}")
    return name


def _read_shifts(lines: list[WordLine]) -> dict[str, tuple[int, list[str]]]:
    shifts: dict[str, tuple[int, list[str]]] = {}
    for line in lines:
        name = _new(line, "shift", shifts)
        shifts[name] = line.whole("the shift's minutes", 0), []
    for line, (_, not_next) in zip(lines, shifts.values(), strict=True):
        not_next += [_known(line, "shift", shifts) for _ in range(len(line) - 2)]
    return shifts


def _read_staff(
    lines: list[WordLine], shifts: Collection[str]
) -> dict[str, tuple[dict[str, int], list[int]]]:
    staff: dict[str, tuple[dict[str, int], list[int]]] = {}
    for line in lines:
        name, most = _new(line, "person", staff), dict[str, int]()
        for _ in range(line.text.count("=")):
            if (shift := _known(line, "shift", shifts)) in most:
                raise line.error(f"the shift `{shift}` has two limits")
            most[shift] = line.whole(f"the most shifts of `{shift}`", 0)
        for shift in (shift for shift in shifts if shift not in most):
            raise line.error(f"a limit such as `{shift}=5` should follow: each shift needs one")
        staff[name] = most, [line.whole(what, 0) for what in _CONTRACT.values()]
        line.finish("the most weekends")
    return staff


def _read_cover(
    lines: list[WordLine], days: int, shifts: Collection[str]
) -> dict[tuple[int, str], list[int]]:
    cover = {}
    for line in lines:
        day, shift = line.whole("the day", 0, days - 1), _known(line, "shift", shifts)
        if (day, shift) in cover:
            raise line.error(f"the cover of `{shift}` on day {day} is given twice")
        fields = ("the requirement", "the weight for under", "the weight for over")
        cover[day, shift] = [line.whole(what, 0) for what in fields]
        line.finish("the weight for over")
    for day, shift in ((d, s) for d in range(days) for s in shifts if (d, s) not in cover):
        raise lines[-1].error(f"the cover ends here, with no line for `{shift}` on day {day}")
    return cover
