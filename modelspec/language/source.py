"""A parsed model with its tables read and its names declared: what each kind is built from."""

import copy
import math
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from os.path import exists
from pathlib import Path
from typing import Self, TypeVar

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import Location, ModelError, Problems, suggestion
from modelspec.language import syntax
from modelspec.language.clock import read_clock
from modelspec.language.entities import ROLES, entities_from_list, entities_from_table
from modelspec.language.evaluate import evaluate, numbers, require
from modelspec.language.keyed_tables import KeyedTable
from modelspec.language.matrices import TwoWayTable
from modelspec.language.nodes import Frame
from modelspec.language.scope import Scope
from modelspec.language.syntax import Expr, Statement, TableStatement, Word
from modelspec.language.values import is_identifier
from modelspec.model.base import Heading, ParamValue
from modelspec.model.numbers import show
from modelspec.model.origin import Origin
from modelspec.model.penalties import SoftRule
from modelspec.tables import Table, column_key, read_table, table_from_lines, table_from_python
from modelspec.tables.files import similar_file

S = TypeVar("S", bound=Statement)

_PARAM_TYPES: dict[type, str] = {bool: "true or false", float: "a number", str: "a string"}
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}


def origin_of(statement: Statement) -> Origin:
    return Origin(statement.location.line, statement.label, statement.text)


class Source:
    """A model's statements, tables and names, with the problems found so far.

    It is `incomplete` if some statement did not parse; then nothing is reported as missing.
    """

    def __init__(
        self,
        statements: Sequence[Statement],
        file: str,
        problems: Problems,
        dynamics: Mapping[str, object],
    ) -> None:
        self.statements, self.file, self.problems = statements, file, problems
        self.dynamics = dynamics
        self.incomplete = bool(problems.errors)
        self.scope = Scope(problems)
        self.inputs = [Path(file)]
        # The soft rules that have been grounded, and the lines of those that the objective reads.
        self.soft_rules: list[SoftRule] = []
        self.paid_lines: set[int | None] = set()
        self._tables: dict[int, Table] = {}
        self._params: dict[str, ParamValue] = {}

    def all(self, form: type[S], *keywords: str) -> list[S]:
        """The statements of this form, in order; only those with these keywords, if any are given."""
        matching = (s for s in self.statements if not keywords or s.keyword in keywords)
        return [statement for statement in matching if isinstance(statement, form)]

    def one(self, form: type[S], *keywords: str) -> S | None:
        """The only such statement, if there is one. Any more are errors."""
        found = self.all(form, *keywords)
        for repeat in found[1:]:
            is_objective = repeat.keyword == "objective"
            what = "an objective; join two with `then`" if is_objective else f"`{found[0].keyword}`"
            line = found[0].location.line
            self.problems.error(f"line {line} already gives {what}", repeat.location)
        return found[0] if found else None

    def within(self, scope: Scope) -> Self:
        """The same source, with expressions read in another scope."""
        twin = copy.copy(self)
        twin.scope = scope
        return twin

    def table(self, statement: TableStatement) -> Table:
        return self._tables[id(statement)]

    def numbers(self, expr: Expr, frame: Frame) -> Floats:
        return numbers(self.scope.resolve(expr), frame)

    def not_negative(self, expr: Expr, frame: Frame, what: str) -> Floats:
        """The expression's numbers. A negative one is an error, in which `what` names them."""
        node = self.scope.resolve(expr)
        values = numbers(node, frame)
        require(values >= 0, values, f"{what} cannot be negative", node, frame)
        return values

    def constant(self, expr: Expr) -> float:
        """The value of an expression that reads only params."""
        return float(self.numbers(expr, Frame(1))[0])

    def whole_number(self, expr: Expr, least: int, most: int) -> int:
        value = self.constant(expr)
        if not (value.is_integer() and least <= value <= most):
            raise ModelError(
                f"this must be a whole number from {least} to {most:,}, not {show(value)}",
                expr.location,
            )
        return int(value)

    def text(self, expr: Expr) -> str:
        """The string that an expression of params gives."""
        return evaluate(self.scope.resolve(expr), Frame(1)).names()[0] or ""

    def entity_frame(self, role: str) -> Frame:
        """A row for each entity of one of the scope's roles."""
        entities = self.scope.roles[role]
        return Frame(len(entities), {role: (entities, np.arange(len(entities)))})

    def heading(self) -> Heading:
        """The title, params, warnings and inputs. Call it last: it raises the errors found so far."""
        title = self.one(syntax.Title)
        self._check_unused_lets()
        for lookup in self.scope.lookups.values():
            lookup.warn_if_never_found(self.problems)
        for rule in self.statements if not self.problems.errors else ():
            if rule.price is not None and rule.location.line not in self.paid_lines:
                why = "nothing pays this price; add `penalty` to what is minimized"
                self.problems.error(why, rule.price.location)
        self.problems.raise_errors()
        warnings = tuple(dict.fromkeys(self.problems.warnings))
        text = title.title if title else None
        return Heading(self.file, text, self._params, warnings, tuple(self.inputs))

    def declare(self, params: Mapping[str, object], tables: Mapping[str, object]) -> None:
        """Read the params, tables, entities and matrices. Nothing else can be checked without them."""
        with self.problems.fatal():
            self._declare_names()
            self._override(params)
            self._read_tables(tables)
            for role in ROLES:
                with self.problems.collecting():
                    self._declare_entities(role)
            for matrix in self.all(syntax.MatrixStatement):
                if id(matrix) in self._tables:
                    with self.problems.collecting():
                        name, table = matrix.name.text, self.table(matrix)
                        self.scope.matrices[column_key(name)] = TwoWayTable(
                            name, table, matrix.location
                        )
        if (clock := self.one(syntax.ClockStatement)) is not None:
            self.scope.clock = read_clock(clock, self.text(clock.origin))
        with self.problems.fatal():
            for lookup in self.all(syntax.LookupStatement):
                with self.problems.collecting():
                    name, table = lookup.name.text, self.table(lookup)
                    self.scope.lookups[column_key(name)] = KeyedTable(
                        name, table, lookup.location, self.scope.spelled
                    )

    def _declare_names(self) -> None:
        lines: dict[str, int | None] = {}
        for statement in self.statements:
            if isinstance(
                statement,
                syntax.Param | syntax.Let | syntax.MatrixStatement | syntax.LookupStatement,
            ):
                name, key = statement.name, column_key(statement.name.text)
                refuse = partial(self.problems.error, location=name.location)
                if key in lines:
                    refuse(f"`{name.text}` is already defined on line {lines[key]}")
                elif key in ("agent", "task", "device"):
                    refuse(f"`{name.text}` always means the {key}'s name; choose another")
                elif isinstance(statement, syntax.Param):
                    self.scope.params[key] = self._params[name.text] = statement.value
                elif isinstance(statement, syntax.Let):
                    self.scope.lets[key] = statement.value
                lines.setdefault(key, name.location.line)

    def _override(self, params: Mapping[str, object]) -> None:
        spelling, at = {column_key(name): name for name in self._params}, Location(self.file)
        for name, given in params.items():
            with self.problems.collecting():
                key = column_key(str(name))
                if key not in spelling:
                    hint = suggestion(key, self._params) or "; the model has none"
                    raise ModelError(f"no param `{name}`{hint}", at)
                value = _like(self.scope.params[key], given)
                if value is None:
                    wanted = _PARAM_TYPES[type(self.scope.params[key])]
                    raise ModelError(f"param `{name}` must be {wanted}, not `{given}`", at)
                self.scope.params[key] = self._params[spelling[key]] = value

    def _read_tables(self, replacements: Mapping[str, object]) -> None:
        named = []
        for statement in self.all(TableStatement):
            with self.problems.collecting():
                source = statement.source
                if source.path is None:
                    table = table_from_lines(source.rows)
                else:
                    path = self._setting(source.path, must_be_param=True)
                    named.append(path)
                    if path in replacements:
                        table = table_from_python(path, replacements[path])
                    else:
                        table = self._read_file(statement, path)
                self._tables[id(statement)] = table
                self.problems.warnings += table.warnings
        for name in replacements.keys() - set(named):
            hint = suggestion(str(name), named)
            self.problems.error(f"the model reads no file `{name}`{hint}", Location(self.file))

    def find_file(self, path: str, at: Location) -> Path:
        """A file that the model names, which from now on counts as one of its inputs."""
        folder = Path(self.file).parent
        file = folder / path
        if not exists(file) and exists(portable := folder / path.replace("\\", "/")):
            file = portable
        if not exists(file):
            hint = similar_file(file) or "; a path is relative to the model"
            raise ModelError(f"no file `{file}`{hint}", at)
        self.inputs.append(file)
        return file

    def _read_file(self, statement: TableStatement, path: str) -> Table:
        file = self.find_file(path, statement.source.location)
        reading = {keyword: self._setting(word) for keyword, word in statement.source.reading}
        return read_table(file, expect=statement.likely_columns, **reading)

    def _setting(self, word: Word, must_be_param: bool = False) -> str:
        """The text that a quoted string or a param's name stands for."""
        value = word.text if word.quoted else self.scope.params.get(column_key(word.text))
        if value is None and must_be_param:
            raise ModelError(
                f"no param `{word.text}`; a file name goes in double quotes", word.location
            )
        return word.text if value is None else value if isinstance(value, str) else show(value)

    def _declare_entities(self, role: str) -> None:
        statement, declared = self.one(Statement, f"{role}s"), self.scope.entities
        if isinstance(statement, syntax.EntityList):
            declared[role] = entities_from_list(role, statement, self.problems)
        elif isinstance(statement, TableStatement) and id(statement) in self._tables:
            declared[role] = entities_from_table(role, self.table(statement), statement.location)

    def names_read(self) -> set[str]:
        """The keys of the names that stand alone in an expression, or name a dimension."""
        words = (e for e in syntax.expressions_in(tuple(self.statements)) if e.op == "word")
        dimensions = (dimension.name for dimension in self.all(syntax.Dimension))
        return {column_key(w.text) for w in words} | {column_key(d.text) for d in dimensions}

    def _check_unused_lets(self) -> None:
        lets, resources = self.all(syntax.Let), self.scope.entities["resource"].names
        used = self.names_read().union(map(column_key, resources)) if lets else set()
        for let in lets:
            if column_key(let.name.text) not in used:
                self.problems.warn(f"`{let.name.text}` is never used", let.name.location)
                with self.problems.collecting():
                    self.scope.check(let.value)


def _like(default: ParamValue, given: object) -> ParamValue | None:
    """The given value in the type of the default, or None if it has no such reading."""
    if isinstance(default, bool):
        return _TRUTHS.get(str(given).strip().casefold())
    if isinstance(default, str) or (isinstance(given, str) and is_identifier(given)):
        return str(given) if isinstance(given, str | Path | Real) else None
    try:
        number = float(given) if isinstance(given, str | Real) else math.nan
    except (ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None
