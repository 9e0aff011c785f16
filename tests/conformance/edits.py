"""Edits of a generated model's text, as a user would make them from a conflict or a remedy."""

import re

_RULE = re.compile(
    r"(?P<head>at most|at least|exactly|span <=|sum\(.*\) [<>=]=) (?P<limit>.+?)"
    r"(?P<what> (?:distinct|consecutive) .+?)?"
    r"(?P<keys> per .+?)?(?: where (?P<where>.+?))?(?P<tail> at a time| so far)?"
)
_OTHER = re.compile(
    r"(independent|acyclic|together|apart|deadline|release|travel|precedences|unavailable|keep|return)\b"
    r"|[^|]* (before|combines) "
)
_NO_LIMIT = {"deadline": "1e16", "release": "0", "return by": "1e16"}
IMPLICIT = re.compile(r"at most once|must be used|^bids$|slot\b.*not given|^slots")


def condition(group):
    """`agent a0, task.zone n` as an expression."""
    pairs = (part.split(" ") for part in group.split(", "))
    return " and ".join(f'{key} == "{name}"' for key, name in pairs)


def _split(line):
    """A statement's keyword, and the rest."""
    return re.match(r"(return by|\S*) ?(.*)", line).groups()


class Text:
    """The lines of a model, which keep their numbers through every edit."""

    def __init__(self, text):
        self.lines = dict(enumerate(text.split("\n"), 1))

    def __str__(self):
        lines = list(self.lines.values())
        if "| half |  |" in lines and not any("before half" in line for line in lines):
            # An event that nothing leads to is an error, so it goes with the line that led to it.
            lines = ["" if "half" in line else line for line in lines]
        if any(line.startswith("duration ") for line in lines):
            # The objective and the soft rules may read trips that are gone, and rule out no plan.
            aims = ("minimize ", "maximize ")
            lines = [line for line in lines if not (line.startswith(aims) or " else pay " in line)]
            lines.append("minimize 0")
        if "at most 1 per agent at a time" not in lines:
            lines = ["" if line.startswith("travel ") else line for line in lines]
        if not any(line.startswith("travel ") for line in lines):
            lines = ["" if re.search(r"\btravel\b", line) else line for line in lines]
        if not any(line.startswith("travel ") or "trip(" in line for line in lines):
            lines = ["" if line.startswith("return") else line for line in lines]
        return "\n".join(lines)

    def _rows(self, head):
        """The numbers of the pipe rows under a line."""
        number = head + 1
        while self.lines.get(number, "").startswith("|"):
            yield number
            number += 1

    def _supplies(self):
        """For each resource, its table's line, its own, its cells, and the supply's place in them."""
        for head in [number for number, line in self.lines.items() if line == "resources"]:
            header, *rows = self._rows(head)
            if " supply " in (names := self.lines[header].split("|")):
                for row in rows:
                    yield head, row, self.lines[row].split("|"), names.index(" supply ")

    def _is_supply(self, entry, head, row, cells):
        name = f"resource {cells[1].strip()}"
        is_table = entry["line"] == head and entry["group"] in (None, name)
        return entry["text"].startswith("supply") and (entry["line"] == row or is_table)

    def keep_only(self, conflict):
        """Take out every constraint and group that the conflict does not name."""
        for head, row, cells, at in self._supplies():
            if not any(self._is_supply(entry, head, row, cells) for entry in conflict):
                self.lines[row] = "|".join([*cells[:at], " ", *cells[at + 1 :]])
        has_events = any(entry["text"] == "events" for entry in conflict)
        for number, line in list(self.lines.items()):
            own = [e["group"] for e in conflict if (e["line"], e["text"]) == (number, line)]
            is_timed = re.match(r"frost before|half before dusk", line)
            if " else pay " in line:
                continue
            if (_RULE.fullmatch(line) or _OTHER.match(line)) and (
                not own or (is_timed and not has_events)
            ):
                self.lines |= dict.fromkeys([number, *self._rows(number)], "")
            elif own and all(own):
                self.lines[number] = self._only(line, own)
        return self

    def _only(self, line, groups):
        keyword, value = _split(line)
        if not has_groups(line) or (
            line == "at most 1 per agent at a time" and "travel " in str(self)
        ):
            return line
        chosen = " or ".join(map(condition, groups))
        if keyword in _NO_LIMIT:
            return f"{keyword} ({value}) if {chosen} else {_NO_LIMIT[keyword]}"
        rule = _RULE.fullmatch(line).groupdict("")
        where = f"({chosen})" + (f" and {rule['where']}" if rule["where"] else "")
        return f"{rule['head']} {rule['limit']}{rule['what']}{rule['keys']} where {where}{rule['tail']}"

    def apply(self, remedy):
        """Make each change by its words alone."""
        for entry in remedy:
            old, new = re.fullmatch(r"(?:raise|lower) (\S+) to (\S+)", entry["change"]).groups()
            number, line = entry["line"], self.lines[entry["line"]]
            keyword, value = _split(line)
            chosen = condition(entry["group"]) if entry["group"] else "1"
            if entry["text"].startswith("supply"):
                [(row, cells, at)] = (
                    s[1:] for s in self._supplies() if self._is_supply(entry, *s[:3])
                )
                assert float(cells[at]) == float(old)
                self.lines[row] = "|".join([*cells[:at], f" {new} ", *cells[at + 1 :]])
            elif keyword in _NO_LIMIT:
                self.lines[number] = (
                    f"{keyword} {new} if {chosen} and ({value}) == {old} else ({value})"
                )
            else:
                rule = _RULE.fullmatch(line)
                limit = f"({new} if {chosen} else {rule['limit']})"
                self.lines[number] = line[: rule.start("limit")] + limit + line[rule.end("limit") :]
        return self


def has_groups(line):
    """Whether `keep_only` can narrow the line down to some groups."""
    return _split(line)[0] in _NO_LIMIT or bool(_RULE.fullmatch(line))
