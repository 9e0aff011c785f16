"""Every field of stored and fresh results, damaged in turn. `verify` must say so, and never crash."""

import copy
import json
import os
import random
import re
from functools import cache

import numpy as np
import pytest

import modelspec
from tests.conformance.cases import families
from tests.conformance.test_explanations import KINDS, explained
from tests.conformance.test_forgeries import genuine
from tests.stored.test_stored import RESULTS

ROUNDS = int(os.environ.get("CONFORMANCE_SEEDS", "1"))
JUNK = [None, True, 0, -1, 1.5, 1e140, -1e308, 10**400, float("nan"), "", "x", "\ud800", "[/b]"]
JUNK += [[], [[]], [None], [{}], [[[]]], {}, {"type": []}, {"plan": 1}]
# The fields in which any other value is a false claim.
CLAIMS = re.compile(
    r"(sense|objective|objectives|checked_bound|bound|gap|status|analysis|guarantee"
    r"|model\.(kind|fingerprint)|binding\.\w+|remedies\.(group|limit))\b"
)
# Those that are claims too, once a result has the layout of its model and the plans of its remedies.
FRESH_CLAIMS = re.compile(r"(binding|conflict|remedies)\.")
WORDS = re.compile(r"binding\.(line|label|text)")


@cache
def results(kind):
    """Each with its model, and whether it is fresh."""
    found = []
    for path in (path for path in RESULTS if path.name.startswith(kind)):
        model = modelspec.load(path.with_suffix(".alloc"))
        found.append((model, json.loads(path.read_text("utf-8")), False))
    for family in families(kind):
        text, result = explained(family, 0)
        found += [(*genuine(family)[1:], True), (modelspec.loads(text), result.to_dict(), True)]
    return found


def paths(value, path=()):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield (*path, key), value[key]
        yield from paths(value[key], (*path, key))


def fields(kind):
    """Every field that some result has, with all the places where it stands."""
    found = {}
    for model, result, is_fresh in results(kind):
        for path, value in paths(result):
            name = ".".join(key for key in path if isinstance(key, str))
            found.setdefault((name, len(path), is_fresh), []).append((model, result, path, value))
    return found


def verdict(model, result, path, value):
    damaged = container = copy.deepcopy(result)
    for key in path[:-1]:
        container = container[key]
    container[path[-1]] = value
    try:
        found = modelspec.verify(model, damaged)
    except modelspec.ModelError as error:
        assert error.diagnostics
        return False
    except Exception as error:
        error.add_note(f"{path} = {value!r}")
        raise
    json.dumps(found.to_dict(), allow_nan=False)
    return found.ok


@pytest.mark.parametrize("kind", KINDS)
def test_no_damage_to_a_field_crashes(kind, record_property):
    """Beside junk, a field gets what stands there elsewhere, which is well formed but out of place."""
    draw, tried, rejected = random.Random(kind), 0, 0
    for places in fields(kind).values():
        for _ in range(ROUNDS):
            for value in (draw.choice(JUNK), draw.choice(places)[3]):
                rejected += not verdict(*draw.choice(places)[:3], value)
                tried += 1
    record_property("compared", {"damaged": tried, "rejected": rejected})
    assert tried >= 300 * ROUNDS and rejected >= tried / 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_claim_is_rejected(kind, record_property):
    draw, tried = random.Random(kind), 0
    for (name, _, is_fresh), places in fields(kind).items():
        is_claim = CLAIMS.match(name) and not WORDS.match(name)
        places = [place for place in places if isinstance(place[3], str | int | float)]
        if places and (is_claim or (is_fresh and FRESH_CLAIMS.match(name))):
            for model, result, path, value in draw.choices(places, k=ROUNDS):
                other = f"{value} x" if isinstance(value, str) else 2 * abs(value) + 1000
                assert not verdict(model, result, path, other), (path, value)
                tried += 1
    record_property("compared", {"changed": tried})
    assert tried >= 30 * ROUNDS


def test_no_probe_of_a_schedule_crashes(record_property):
    draw, verdicts = random.Random(0), []
    for model, result, _ in results("schedule") * 5 * ROUNDS:
        options = model.options.name_lists(np.array(draw.choices(range(len(model.options)), k=3)))
        proof = {"effort": draw.randint(0, 2), "without": options}
        if result["plan"] is None:
            path, witness = ("certificate", "infeasible"), [{"type": "clash", **proof}]
        else:
            value = result["objective"] * draw.uniform(0.5, 1.5)
            path, witness = (
                ("certificate", "bounds", 0),
                [{"type": "cutoff", "value": value, **proof}],
            )
        verdicts.append(verdict(model, result, path, witness))
    record_property("compared", {"probed": len(verdicts)})
    assert verdicts.count(False) >= 20 * ROUNDS
