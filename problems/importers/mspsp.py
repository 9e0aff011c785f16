"""Multi-skill projects, as the MiniZinc data of Young, Feydy and Schutt."""

import re
from pathlib import Path

from modelspec.errors import Location, ModelError
from modelspec.tables import read_text

from ..common import csv_text
from .lines import title_of

_MODEL = """\
model "{title}"
tasks from "tasks.csv"
options from "options.csv"  # a device is the skill that a person brings
lookup need from "needs.csv"
{precedences}duration takes
crews
exactly default(need[task, device], 0) per task, device
at most 1 per agent at a time
{once}minimize makespan
"""


class _Data:
    """The assignments of a file, each as its line and the words of its value."""

    def __init__(self, path: Path) -> None:
        self._file, text = str(path), re.sub(r"%.*", "", read_text(path))
        self._values = {
            found[1]: (
                text.count("\n", 0, found.start()) + 1,
                re.findall(r"[^\s,|\[\]]+", found[2]),
            )
            for found in re.finditer(r"\b(\w+)\s*=([^;=]*)(;|\Z)", text)
        }

    def numbers(self, name: str, count: int, least: int, most: int) -> list[int]:
        if name not in self._values:
            raise ModelError(f"the file gives no `{name} = ...;`", Location(self._file))
        line, words = self._values[name]
        at, words = (
            Location(self._file, line, text=""),
            [{"true": "1", "false": "0"}.get(w, w) for w in words],
        )
        if len(words) != count:
            raise ModelError(f"`{name}` should have {count:,} values, not {len(words):,}", at)
        for word in words:
            if not (re.fullmatch(r"[0-9]{1,15}", word) and least <= int(word) <= most):
                raise ModelError(f"`{name}` should hold {least} to {most:,}, not `{word[:40]}`", at)
        return list(map(int, words))


def import_mspsp(path: Path) -> dict[str, str]:
    """Import a project. Person 2 becomes agent `p2`, skill 1 device `s1`, and activity 3 task `a3`.

    An activity that needs no one is done by an agent named `nobody`.
    """
    data, most = _Data(path), 10**12
    [tasks], [skills], [people] = (
        data.numbers(n, 1, 1, 10**6) for n in ("nActs", "nSkills", "nResources")
    )
    [links] = data.numbers("nPrecs", 1, 0, 10**7)
    takes, needs = (
        data.numbers("dur", tasks, 0, most),
        data.numbers("sreq", tasks * skills, 0, most),
    )
    masters = data.numbers("mastery", people * skills, 0, 1)
    pairs = zip(*(data.numbers(name, links, 1, tasks) for name in ("pred", "succ")), strict=True)
    options, wanted = list[tuple[str, str, str]](), list[tuple[str, str, int]]()
    for task in range(tasks):
        name, own = f"a{task + 1}", needs[task * skills : (task + 1) * skills]
        for skill in (skill for skill, need in enumerate(own) if need):
            able = [
                f"p{person + 1}" for person in range(people) if masters[person * skills + skill]
            ]
            if not able:
                why = f"activity {task + 1} needs skill {skill + 1}, which nobody has"
                raise ModelError(why, Location(str(path)))
            options += [(person, name, f"s{skill + 1}") for person in able]
            wanted.append((name, f"s{skill + 1}", own[skill]))
        if not any(own):
            options.append((f"nobody{task + 1}" if takes[task] else "nobody", name, "none"))
            wanted.append((name, "none", 1))
    has_instants = any(
        not takes[t] and any(needs[t * skills : (t + 1) * skills]) for t in range(tasks)
    )
    files = {
        "tasks.csv": csv_text(("name", "takes"), ((f"a{n}", t) for n, t in enumerate(takes, 1))),
        "options.csv": csv_text(("agent", "task", "device"), options),
        "needs.csv": csv_text(("task", "device", "need"), wanted),
    }
    if links:
        files["precedences.csv"] = csv_text(
            ("before", "after"), ((f"a{a}", f"a{b}") for a, b in pairs)
        )
    statement, once = 'precedences from "precedences.csv"\n', "at most 1 per agent, task\n"
    text = _MODEL.format(
        title=title_of(path), precedences=statement * bool(links), once=once * has_instants
    )
    return {"model.alloc": text, **files}
