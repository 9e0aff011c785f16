"""Build a planning model."""

from dataclasses import replace

import numpy as np

from modelspec.arrays import Ints
from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.constraints import in_file_order, stated_constraints
from modelspec.language.grouping import crossed
from modelspec.language.objective import StatedLevel, read_objective
from modelspec.language.options import Ground
from modelspec.language.planning.processes import MAX_HORIZON, ProcessReader
from modelspec.language.planning.units import Stock, ground_units, read_stock, supply_limits
from modelspec.language.planning.unroll import Unroller
from modelspec.language.relations import listed_tasks, read_precedences, renumbered_arcs
from modelspec.language.rules import Grounded
from modelspec.language.source import Source, origin_of
from modelspec.language.terms import ground_level, is_linear
from modelspec.model.columns import Groups, Names
from modelspec.model.constraints import Constraint
from modelspec.model.objective import Level
from modelspec.model.planning import PlanningModel
from modelspec.model.planning.dependencies import Dependency
from modelspec.model.planning.graph import serving_units
from modelspec.model.terms import BestOfGroup, Curve, WorstGroup


def build(source: Source) -> PlanningModel:
    actions = source.one(syntax.TableStatement, "actions")
    setting = source.one(syntax.Setting, "horizon")
    assert actions is not None
    if setting is None:
        if source.incomplete:
            source.problems.raise_errors()
        raise ModelError(
            "the model has no `horizon`; add one such as `horizon 10`", Location(source.file)
        )
    horizon, stock = source.whole_number(setting.value, 1, MAX_HORIZON), read_stock(source)
    with source.problems.collecting():
        processes = ProcessReader(source, actions).read(stock.resources, horizon)
    grounded = ground_units(source, stock, horizon, setting.location)
    constraints = [
        *stated_constraints(grounded, together=_together),
        *supply_limits(grounded, stock),
        *_precedences(grounded, stock),
    ]
    levels = [_level(grounded, stated) for stated in read_objective(source, ("reward",))]
    heading = source.heading()
    unroller = Unroller(processes, serving_units(grounded.options), setting.location)
    graph, state, action = unroller.unroll()
    return PlanningModel(
        heading=heading,
        options=grounded.options,
        constraints=in_file_order(constraints),
        levels=tuple(level for level, _ in levels),
        reward_weights=tuple(weight for _, weight in levels),
        graph=graph,
        state=state,
        action=action,
        endings=processes.endings,
    )


def _level(ground: Ground, stated: StatedLevel) -> tuple[Level, float]:
    """What the units add to a level, and the weight of the reward in it."""
    weight, others = 0.0, []
    for coefficient, term in stated.terms:
        with ground.source.problems.collecting():
            if term.is_word("reward"):
                weight += stated.require_direction(coefficient, term, "maximize", "`reward`")
            else:
                others.append((coefficient, term))
    level = ground_level(ground, replace(stated, terms=tuple(others)))
    if any(isinstance(term, Curve | BestOfGroup | WorstGroup) for term in level.terms):
        why = "a planning model's terms are `reward`, `penalty`, and sums over its units, groups or pairs"
        ground.source.problems.error(why, next(t for _, t in others if not is_linear(t)).location)
    return level, weight


def _precedences(ground: Ground, stock: Stock) -> list[Constraint]:
    found: list[Constraint] = []
    for arcs in read_precedences(ground.source, stock.resources):
        named, at = np.concatenate([arcs.before, arcs.after]), arcs.statement.location
        if np.any(arcs.lag != 0):
            ground.source.problems.error("a `lag` means nothing in a planning model", at)
        elif stock.held[named].any():
            name = stock.resources.index.names[named[stock.held[named].argmax()]]
            ground.source.problems.error(
                f"`{name}` is held, so its units have no step; only consumed resources can be ordered",
                at,
            )
        else:
            found.append(_dependency(ground, arcs.statement, arcs.before, arcs.after))
    return found


def _together(ground: Ground, statement: syntax.TaskSet) -> list[Grounded]:
    names = ground.options.entities("resource")
    chain = np.array(sorted(listed_tasks(ground, statement), key=names.__getitem__))
    return [Grounded(_dependency(ground, statement, chain[:-1], chain[1:]))]


def _dependency(
    ground: Ground, statement: syntax.Statement, first: Ints, second: Ints
) -> Dependency:
    """The constraint that ties these pairs of resources, for each agent."""
    options, agents = ground.options, ground.options.entities("agent")
    resources, *arcs = renumbered_arcs(first, second)
    units = options.columns["resource"].rows_with(resources)
    every = np.arange(len(agents))
    columns = {"agent": Names(every, agents)}
    by_agent = Groups(len(agents), columns, units, options.codes("agent")[units])
    first, second = ((every[:, None] * len(resources) + ends).ravel() for ends in arcs)
    return Dependency(
        origin=origin_of(statement),
        options=options,
        groups=crossed(by_agent, options, "resource", resources),
        first=first,
        second=second,
        ordered=statement.keyword != "together",
    )
