"""Read `motion` and `communicate`."""

import numpy as np

from modelspec.arrays import Floats, Ints
from modelspec.errors import ModelError, suggestion
from modelspec.language import syntax
from modelspec.language.allocation.fleet.effort_uses import effort_uses
from modelspec.language.allocation.fleet.places import agents_of, read_points, read_targets
from modelspec.language.nodes import Frame
from modelspec.language.options import Ground
from modelspec.language.source import Source
from modelspec.limits import MAX_MAGNITUDE
from modelspec.model.allocation.fleet.feature import Fleet, Motion
from modelspec.model.numbers import show
from modelspec.tables import column_key

_DYNAMICS = ("double_integrator",)
_ARGUMENTS = ("drag", "commit")


def define(source: Source) -> None:
    """Give the options their `effort`. Nothing that reads it can be checked if this fails."""
    statement = source.one(syntax.Plugin, "motion")
    if statement is None:
        return
    name, at = statement.name, statement.location
    if column_key(name.text) not in _DYNAMICS:
        hint = suggestion(name.text, _DYNAMICS)
        raise ModelError(f"no motion `{name.text}`{hint}", name.location)
    if source.scope.has("effort"):
        raise ModelError(
            "`motion` defines `effort`, but so does a param, let, matrix or column; rename that", at
        )
    agents = agents_of(source, statement)
    position = read_points(agents, "x", "y", statement)
    velocity = read_points(agents, "vx", "vy", None)
    targets = read_targets(source.scope.roles["task"], statement)

    def effort(frame: Frame) -> Floats:
        with np.errstate(all="ignore"):
            values = targets.effort(frame.codes("task"), frame.codes("agent"), position, velocity)
        if not (usable := values <= MAX_MAGNITUDE).all():
            raise ModelError(
                f"the effort is above {MAX_MAGNITUDE:g}{frame.describe(int(usable.argmin()))}; "
                "the time is too short for the distance",
                at,
            )
        return values

    source.scope.define("effort", ("agent", "task"), effort)


def feature(ground: Ground) -> Fleet:
    source = ground.source
    moving = next(iter(source.all(syntax.Plugin, "motion")), None)
    radio = source.one(syntax.Statement, "communicate", "communicate within")
    first = moving or radio
    assert first is not None
    agents = agents_of(source, first)
    needing_places = moving or (radio if isinstance(radio, syntax.Setting) else None)
    position = np.zeros(len(agents), dtype=np.complex128)
    if needing_places is not None:
        position = read_points(agents, "x", "y", needing_places)
    motion, reach = None if moving is None else _motion(ground, moving), None
    if isinstance(radio, syntax.Setting):
        reach = _not_negative(source, radio.value, "a radio range")
    links = _links(source, radio) if isinstance(radio, syntax.TableStatement) else None
    return Fleet(ground.options, position, motion, reach, links)


def _motion(ground: Ground, statement: syntax.Plugin) -> Motion:
    source, given = ground.source, {}
    for word, value in statement.arguments:
        key = column_key(word.text)
        with source.problems.collecting():
            if key not in _ARGUMENTS:
                hint = suggestion(key, _ARGUMENTS)
                raise ModelError(f"`motion` has no argument `{word.text}`{hint}", word.location)
            if key in given:
                raise ModelError(f"`{key}` is given twice", word.location)
            given[key] = _not_negative(source, value, f"`{key}`")
    tasks = source.scope.roles["task"]
    targets = read_targets(tasks, statement)
    ignored = (targets.loiter > 0) & (read_points(tasks, "vx", "vy", None) != 0)
    if ignored.any():
        source.problems.warn(
            "a lap is entered along its tangent, so this task's `vx` and `vy` are not used",
            tasks.where(int(ignored.argmax())),
        )
    return Motion(
        read_points(source.scope.roles["agent"], "vx", "vy", None),
        targets,
        np.full(len(tasks), given["commit"]) if "commit" in given else 2 * targets.radius,
        given.get("drag", 0.0),
        effort_uses(ground, statement.location),
    )


def _not_negative(source: Source, expr: syntax.Expr, what: str) -> float:
    value = source.constant(expr)
    if value < 0:
        raise ModelError(f"{what} cannot be negative, but it is {show(value)}", expr.location)
    return value + 0.0


def _links(source: Source, statement: syntax.TableStatement) -> Ints:
    table, agents = source.table(statement), source.scope.roles["agent"]
    other = "neighbor" if table.find("neighbor") is not None else "neighbour"
    sides = [agents.read(table.require(name), source.problems) for name in ("agent", other)]
    ends = np.column_stack(sides)
    ends = ends[(ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])]
    return np.unique(np.concatenate([ends, ends[:, ::-1]]), axis=0)
