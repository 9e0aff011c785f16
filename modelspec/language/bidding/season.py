"""Read `horizon`, `dynamics` and `offer`."""

import inspect
import itertools
import math
from typing import Any

import numpy as np

from modelspec.arrays import Floats, Ints, Mask
from modelspec.errors import ModelError, suggestion
from modelspec.language import syntax
from modelspec.language.evaluate import evaluate
from modelspec.language.source import Source, origin_of
from modelspec.language.values import TableCells, Text, Value
from modelspec.limits import require_at_most
from modelspec.model.bidding.dynamics import Dynamics
from modelspec.model.bidding.season import Field, Season, blaming
from modelspec.tables import column_key

MAX_HORIZON = 10_000
MAX_OFFERS = 10_000
MAX_SAMPLES = 1_000
MAX_ROLLOUT_STEPS = 2_000_000_000
_SURVEYED_CLIENTS = 32
_POLICIES = ("none", "refill")
_SAMPLES = "samples"


def find_dynamics(source: Source, statement: syntax.Plugin) -> type[Dynamics]:
    """The class that the statement names. What it uses is introduced, unless that is declared."""
    from modelspec.plugins import entry_points

    name, installed = statement.name, entry_points("dynamics")
    spelling = {column_key(known): known for known in (*installed, *source.dynamics)}
    if (known := spelling.get(column_key(name.text))) is None:
        hint = suggestion(name.text, spelling.values())
        raise ModelError(f"no dynamics `{name.text}`{hint}", name.location)
    with blaming(name.text, name.location):
        found = source.dynamics[known] if known in source.dynamics else installed[known].load()
        if not (isinstance(found, type) and issubclass(found, Dynamics)):
            raise ModelError(f"`{name.text}` must be a subclass of `modelspec.Dynamics`")
        for role, names in (("resource", found.resources), ("product", found.products)):
            entities = source.scope.entities[role]
            for missing in [one for one in names if entities.index.find(one) < 0]:
                if entities.declared_at is None:
                    entities.index.add(missing)
                elif role == "product":
                    raise ModelError(f"`{name.text}` yields `{missing}`, which is no product here")
    return found


def read_season(source: Source, statement: syntax.Plugin, dynamics: type[Dynamics]) -> Season:
    horizon = source.one(syntax.Setting, "horizon")
    offered = source.all(syntax.Offer)
    if horizon is None:
        raise ModelError(
            "a season needs its number of days, as in `horizon 175`", statement.location
        )
    days = source.whole_number(horizon.value, 1, MAX_HORIZON)
    given = _given_arguments(statement)
    stated = given.pop(_SAMPLES, None)
    samples = source.whole_number(stated[1], 0, MAX_SAMPLES) if stated else 0
    arguments = _arguments(source, statement, dynamics, given)
    count = len(source.scope.entities["client"])
    field = _field(source, statement, dynamics, arguments, np.arange(count))
    offers, refills = _read_offers(source, offered, field)
    steps = count * len(offers) * max(1, samples) * days
    require_at_most(steps, MAX_ROLLOUT_STEPS, "steps of rollout a day", offered[0].location)
    survey = field
    if count > _SURVEYED_CLIENTS:
        # By name, so that the order of the clients' rows does not change the bids.
        by_name = np.argsort(np.array(source.scope.entities["client"].names))
        spaced = ((np.arange(_SURVEYED_CLIENTS) + 0.5) * count / _SURVEYED_CLIENTS).astype(np.int64)
        survey = _field(source, statement, dynamics, arguments, by_name[spaced])
    return Season(origin_of(offered[0]), field, survey, days, offers, refills, samples)


def _given_arguments(statement: syntax.Plugin) -> dict[str, tuple[syntax.Word, syntax.Expr]]:
    given: dict[str, tuple[syntax.Word, syntax.Expr]] = {}
    for name, value in statement.arguments:
        if given.setdefault(column_key(name.text), (name, value))[0] is not name:
            raise ModelError(f"`{name.text}` is given twice", name.location)
    return given


def _arguments(
    source: Source,
    statement: syntax.Plugin,
    dynamics: type[Dynamics],
    given: dict[str, tuple[syntax.Word, syntax.Expr]],
) -> dict[str, Any]:
    """The arguments of the dynamics: each is one value, or an array with one for each client."""
    parameters = {
        column_key(name): parameter
        for name, parameter in inspect.signature(dynamics).parameters.items()
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
    }
    for key, (name, _) in given.items():
        if key not in parameters:
            hint = suggestion(key, [*parameters, _SAMPLES])
            raise ModelError(
                f"`{statement.name.text}` has no argument `{name.text}`{hint}", name.location
            )
    arguments = {}
    for key, parameter in parameters.items():
        is_file = parameter.name in dynamics.files
        values = _values(source, parameter, given[key][1] if key in given else None, is_file)
        if values is None and parameter.default is not parameter.empty:
            continue
        if values is None or None in values:
            clients = source.scope.entities["client"].names
            whom = "" if values is None else f" for client `{clients[values.index(None)]}`"
            raise ModelError(
                f"`{statement.name.text}` needs `{parameter.name}`{whom}", statement.location
            )
        if is_file:
            files = {n: source.find_file(n, statement.location) for n in dict.fromkeys(values)}
            values = [files[name] for name in values]
        arguments[parameter.name] = values[0] if len(set(values)) == 1 else np.array(values)
    return arguments


def _values(
    source: Source, parameter: inspect.Parameter, expr: syntax.Expr | None, is_file: bool
) -> list[Any] | None:
    """An argument for each client: its own cell, or else the stated value, the default or None."""
    clients = source.scope.entities["client"]
    column = clients.column(parameter.name)
    if expr is None and column is None:
        return None
    default = None if parameter.default is parameter.empty else parameter.default
    stated = None
    if expr is not None:
        stated = evaluate(source.scope.resolve(expr), source.entity_frame("client"))
    is_text = is_file or isinstance(default, str) or (default is None and isinstance(stated, Text))

    def listed(value: Value) -> list[Any]:
        at = clients.declared_at if expr is None else expr.location
        assert at is not None
        return value.names().to_list() if is_text else list(value.numbers(at).tolist())

    values = [default] * len(clients) if stated is None else listed(stated)
    if column is None:
        return values
    own = listed(TableCells(column, np.arange(len(clients))))
    return [a if empty else b for a, b, empty in zip(values, own, column.empty, strict=True)]


def _field(
    source: Source,
    statement: syntax.Plugin,
    dynamics: type[Dynamics],
    arguments: dict[str, Any],
    clients: Ints,
) -> Field:
    resources, products = (source.scope.entities[role] for role in ("resource", "product"))
    own = {
        name: value[clients] if isinstance(value, np.ndarray) else value
        for name, value in arguments.items()
    }
    with blaming(statement.name.text, statement.location):
        built = dynamics(**own)
    return Field(
        statement.name.text,
        statement.location,
        built,
        clients,
        {name: at for name in dynamics.resources if (at := resources.index.find(name)) >= 0},
        {name: products.index.find(name) for name in dynamics.products},
        len(resources),
        len(products),
    )


def _read_offers(source: Source, offered: list[syntax.Offer], field: Field) -> tuple[Floats, Mask]:
    """Every combination of the offered amounts, and which resources are assumed to be refilled."""
    resources = source.scope.entities["resource"]
    spans: dict[int, range] = {}
    refills = np.zeros(len(resources), dtype=np.bool_)
    for offer in offered:
        name, resource = offer.resource, resources.find(offer.resource)
        if resource not in field.resources.values():
            hint = suggestion(name.text, field.dynamics.resources)
            raise ModelError(f"`{field.name}` does not take `{name.text}`{hint}", name.location)
        if resource in spans:
            raise ModelError(f"`{name.text}` is already offered", name.location)
        low = source.whole_number(offer.amounts[0], 0, 10**9)
        spans[resource] = range(low, source.whole_number(offer.amounts[1], low, 10**9) + 1)
        count = math.prod(map(len, spans.values()))
        require_at_most(count, MAX_OFFERS, "bids a client", offer.location)
        refills[resource] = _assumes_refill(offer, field)
    # By name, so that the order of the statements does not change the bids' numbers.
    order = sorted(spans, key=lambda resource: resources.names[resource])
    offers = np.zeros((count, len(resources)))
    offers[:, order] = list(itertools.product(*(spans[resource] for resource in order)))
    return offers, refills


def _assumes_refill(offer: syntax.Offer, field: Field) -> bool:
    policy = offer.assuming
    if policy is None or policy.text.casefold() == "none":
        return False
    if policy.text.casefold() not in _POLICIES:
        hint = suggestion(policy.text, _POLICIES)
        raise ModelError(f"no base policy `{policy.text}`{hint}", policy.location)
    if not field.can_refill:
        raise ModelError(f"`{field.name}` has no `refill` method", policy.location)
    return True
