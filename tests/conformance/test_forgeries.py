"""Forged results of every kind, which `verify` must reject or at least not vouch for."""

import copy
import random
from functools import cache

import pytest

import modelspec
from tests.conformance.cases import case_and_model, families

BOUNDS_TO_COMPARE = 25


@cache
def genuine(family):
    """The first model of the family that has a plan worth something, with its result."""
    for seed in range(50):
        case, model = case_and_model(family, seed)
        if case.optimum and case.optimum[0]:
            return case, model, modelspec.solve(model, threads=1).to_dict()
    raise AssertionError("the family has no feasible model")


def better(result, value):
    return value + (1 if result["sense"] == "maximize" else -1) * (1 + abs(value)) / 10


def worse(result, value):
    return 2 * value - better(result, value)


def with_a_stranger(result):
    return {
        "plan": [
            *result["plan"],
            dict.fromkeys(("agent", "task", "client", "resource"), "nobody")
            | {"start": 0, "slot": 1},
        ]
    }


FORGERIES = {
    "better objective": lambda r: {"objective": better(r, r["objective"])},
    "worse objective": lambda r: {"objective": worse(r, r["objective"])},
    "objectives": lambda r: {"objectives": [better(r, value) for value in r["objectives"]]},
    "all numbers alike": lambda r: dict.fromkeys(
        ("objective", "bound", "checked_bound"), better(r, r["objective"])
    ),
    "tighter checked bound": lambda r: {"checked_bound": worse(r, r["checked_bound"])},
    "looser checked bound": lambda r: {"checked_bound": better(r, r["checked_bound"])},
    "bound below the plan": lambda r: {"bound": worse(r, r["objective"]), "bounds": None},
    "optimal with a gap": lambda r: {
        "status": "optimal",
        "bound": better(r, r["objective"]),
        "bounds": None,
    },
    "optimal with no bound": lambda r: {
        "status": "optimal",
        "bound": None,
        "bounds": None,
        "gap": None,
        "bound_source": None,
    },
    "gap": lambda r: {"gap": r["gap"] + 0.01},
    "sense": lambda r: {"sense": {"minimize": "maximize", "maximize": "minimize"}[r["sense"]]},
    "status": lambda r: {"status": "perfect"},
    "infeasible with a plan": lambda r: {"status": "infeasible"},
    "optimal with no plan": lambda r: {"plan": None},
    "stranger in the plan": with_a_stranger,
    "guarantee": lambda r: {"guarantee": {"ratio": 0.987, "reason": "trust me"}},
    "conflict": lambda r: {"conflict": [{"line": 1, "label": None, "text": "x", "group": None}]},
    "fingerprint": lambda r: {"model": r["model"] | {"fingerprint": "0" * 16}},
    "objective as text": lambda r: {"objective": str(r["objective"])},
    "objective not a number": lambda r: {"objective": float("nan")},
    "infinite bound": lambda r: {
        "bound": float("inf"),
        "bounds": [float("inf")] * len(r["bounds"]),
    },
    "certificate": lambda r: {"certificate": "valid"},
    "empty refutation": lambda r: (
        dict.fromkeys(r.keys() - {"format", "model", "sense", "stopped"})
        | {"status": "infeasible", "certificate": r["certificate"] | {"infeasible": []}}
    ),
}


def is_rejected(model, document):
    try:
        return not modelspec.verify(model, document).ok
    except modelspec.ModelError:
        return True


@pytest.mark.parametrize("family", families(), ids=lambda family: family.__name__)
def test_forged_fields_are_rejected(family):
    _, model, result = genuine(family)
    assert modelspec.verify(model, result).ok
    assert [
        name for name, forge in FORGERIES.items() if not is_rejected(model, result | forge(result))
    ] == []


def places(value):
    for key, item in (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    ):
        yield value, key
        yield from places(item)


def mutate(document, draw):
    container, key = draw.choice(list(places(document)))
    value = container[key]
    if isinstance(value, int | float) and abs(value) < 1e200 and draw.random() < 0.8:
        container[key] = draw.choice(
            [0, -value, value * 2, value / 2, value + 1, value * 1e17, 1e140, -1e308]
        )
    elif draw.random() < 0.4:
        del container[key]
    else:
        container[key] = draw.choice(
            [None, "", "x", [], {}, [[]], [{}], True, 1, float("nan"), 10**400, [value, value]]
        )


def compare_bound(found, case, sign, document):
    """Returns whether there is a checked bound. It must hold, whatever is rejected or unverified."""
    if found.checked_bound is None:
        return False
    assert sign * (found.checked_bound - case.optimum[0]) >= -1e-7, document
    return True


@pytest.mark.parametrize("family", families(), ids=lambda family: family.__name__)
def test_no_certificate_proves_a_false_bound(family):
    case, model, result = genuine(family)
    draw, sign = random.Random(0), 1 if result["sense"] == "maximize" else -1
    compared = 0
    # Many forgeries are malformed and give no bound, so go on until enough have given one.
    for _ in range(500):
        forged = copy.deepcopy(result)
        for _ in range(draw.randint(1, 3)):
            mutate(forged["certificate"], draw)
        if forged != result:
            compared += compare_bound(modelspec.verify(model, forged), case, sign, forged)
        if compared == BOUNDS_TO_COMPARE:
            break
    assert compared == BOUNDS_TO_COMPARE


@pytest.mark.parametrize("family", families(), ids=lambda family: family.__name__)
def test_a_damaged_result_gets_a_verdict_or_a_located_error(family):
    case, model, result = genuine(family)
    draw, sign = random.Random(1), 1 if result["sense"] == "maximize" else -1
    compared = 0
    for _ in range(40):
        damaged = copy.deepcopy(result)
        mutate(damaged, draw)
        try:
            found = modelspec.verify(model, damaged)
        except modelspec.ModelError as error:
            assert error.diagnostics
        else:
            compared += compare_bound(found, case, sign, damaged)
            assert (
                not found.ok
                or found.objective is None
                or sign * (found.objective - case.optimum[0]) <= 1e-6
            )
    assert compared >= 5
