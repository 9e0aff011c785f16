"""Resources: their supplies, and how much of each an option uses."""

from dataclasses import dataclass, replace

import numpy as np

from modelspec.arrays import Floats, Ints, Mask, indices
from modelspec.errors import ModelError, row_errors, suggestion
from modelspec.language.entities import Entities
from modelspec.language.evaluate import numbers, require
from modelspec.language.options import Ground
from modelspec.language.rules import upper_limit
from modelspec.language.source import Source
from modelspec.language.syntax import Expr
from modelspec.model.columns import Groups, Names
from modelspec.model.constraints import Limit
from modelspec.model.numbers import show
from modelspec.model.origin import Origin
from modelspec.tables import column_key

_KINDS = ("consumed", "held")


@dataclass(frozen=True)
class Supplies:
    """The resources, each with its supply (inf if it has none) and whether it is held."""

    resources: Entities
    supply: Floats
    held: Mask

    def origin(self, resource: int) -> Origin:
        name = self.resources.index.names[resource]
        place, declared = self.resources.where(resource), self.resources.declared_at
        in_model = place if place is not None and place.text is not None else declared
        line = in_model.line if in_model else None
        return Origin(line, name, f"supply {show(self.supply[resource])}")

    def group(self, resource: int, members: Ints) -> Groups:
        """These options as one group, named after the resource."""
        name = Names(np.zeros(1, dtype=np.int64), (self.resources.index.names[resource],))
        return Groups(1, {"resource": name}, members, np.zeros_like(members))


def read_supplies(source: Source) -> Supplies:
    resources = source.scope.entities["resource"]
    supply, held = np.full(len(resources), np.inf), np.zeros(len(resources), dtype=np.bool_)
    if (column := resources.column("supply")) is not None:
        with source.problems.collecting():
            supply = np.where(column.empty, np.inf, column.numbers())
        why = "a supply cannot be negative"
        source.problems.errors += row_errors(indices(supply < 0), why, column.where)
    if (column := resources.column("kind")) is not None:
        for row, kind in enumerate(column.texts()):
            if kind is not None and kind.casefold() not in _KINDS:
                hint = suggestion(kind, _KINDS)
                source.problems.error(f"no kind of resource `{kind}`{hint}", column.where(row))
            held[row] = kind is not None and kind.casefold() == "held"
    return Supplies(resources, supply, held)


def resource_limits(ground: Ground, held_at_a_time: bool) -> list[Limit]:
    """A limit for each resource with a supply, over options that name their use in an attribute."""
    source, supplies = ground.source, read_supplies(ground.source)
    resources = supplies.resources
    if len(resources) and resources.column("supply") is None:
        source.problems.warn(
            "the resources have no `supply` column, so they limit nothing", resources.declared_at
        )
    limits = []
    for resource in indices(np.isfinite(supplies.supply)).tolist():
        with source.problems.collecting():
            at_a_time = held_at_a_time and bool(supplies.held[resource])
            use = _use(ground, resources, resource, at_a_time)
            members = indices(use != 0)
            origin, groups = supplies.origin(resource), supplies.group(resource, members)
            limit = upper_limit(origin, ground.options, groups, supplies.supply[resource])
            limits.append(replace(limit, amounts=use[members], at_a_time=at_a_time))
    return limits


def _use(ground: Ground, resources: Entities, resource: int, at_a_time: bool) -> Floats:
    scope, name = ground.source.scope, resources.index.names[resource]
    at, key = resources.where(resource), column_key(name)
    assert at is not None
    if key in scope.params and scope.option_column(name) is not None:
        raise ModelError(
            f"`{name}` is both a param and a column of the options; rename the param", at
        )
    if scope.has(name) and key not in scope.params:
        node = scope.resolve(Expr("word", at, text=name))
    elif scope.roles["task"].column(name) is not None:
        node = scope.resolve(Expr("attribute", at, text=name, owner="task"))
    else:
        raise ModelError(
            f"nothing says how much `{name}` an option uses; give the options or the tasks a "
            f"column of that name, or write `let {key} = ...`",
            at,
        )
    use = np.nan_to_num(numbers(node, ground.frame, lenient=not node.args))
    if at_a_time:
        what = f"the use of the held resource `{name}` cannot be negative"
        require(use >= 0, use, what, node, ground.frame)
    return use
