"""Checking that JSON from anywhere has the shape of a witness's type."""

from collections.abc import Callable, Mapping
from functools import cache
from types import UnionType
from typing import (
    Any,
    Generic,
    Literal,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

E = TypeVar("E")
# Far above any useful price, and small enough that its products with a model's numbers are finite.
_LARGEST = 1e150


class BadWitness(Exception):
    """A part of a certificate is malformed, or does not show what it is offered for."""


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= _LARGEST


class Schema(Generic[E]):
    """The entries that a witness may list: a TypedDict, or a union of some with a `type` each."""

    def __init__(self, entry: Any) -> None:
        self._entry = entry

    def read(self, witness: object) -> list[E]:
        """The witness with its type established. None stands for the empty witness."""
        if witness is None:
            return []
        if not isinstance(witness, list) or not all(isinstance(one, dict) for one in witness):
            raise BadWitness("a witness must be a list of objects")
        kinds = get_args(self._entry) or [self._entry]
        for entry in witness:
            if not any(_test(kind)(entry) for kind in kinds):
                meant = [k for k in kinds if _fields(k).get("type", lambda _: True)(entry)]
                unknown = f"no witness has the type {str(entry.get('type'))[:40]}"
                raise BadWitness(shape_fault(meant[0], entry) if meant else unknown)
        return witness


def shape_fault(kind: Any, entry: Mapping[str, object]) -> str | None:
    """What keeps an object from being of this TypedDict, if anything."""
    for name in (name for name, fits in _fields(kind).items() if not fits(entry)):
        return f"`{name}` is {str(entry.get(name, 'missing'))[:40]}, which cannot stand here"
    return None


Test = Callable[[Any], bool]


@cache
def _fields(kind: Any) -> dict[str, Test]:
    """For each field of a TypedDict, a test of a whole object."""

    def field(name: str, hint: Any) -> Test:
        fits, is_optional = _test(hint), name in kind.__optional_keys__
        return lambda entry: fits(entry[name]) if name in entry else is_optional

    return {name: field(name, hint) for name, hint in get_type_hints(kind).items()}


@cache
def _test(hint: Any) -> Test:
    origin, arguments = get_origin(hint), get_args(hint)
    if is_typeddict(hint):
        return lambda value: (
            isinstance(value, dict) and all(fits(value) for fits in _fields(hint).values())
        )
    if origin is Literal:
        return lambda value: value in arguments
    if origin in (Union, UnionType):
        tests = list(map(_test, arguments))
        return lambda value: any(fits(value) for fits in tests)
    if origin is list and arguments == (Any,):
        return lambda value: isinstance(value, list)
    if origin is list:
        fits = _test(arguments[0])
        return lambda value: isinstance(value, list) and all(map(fits, value))
    if origin is dict:
        values = _test(list[arguments[1]])  # type: ignore[valid-type]
        return lambda value: isinstance(value, dict) and values(list(value.values()))
    if hint is int:
        return lambda value: type(value) is int
    return is_number if hint is float else lambda value: isinstance(value, hint)
