"""What each name in an expression stands for."""

from __future__ import annotations

import copy
from collections.abc import Callable, Hashable, Iterable
from functools import partial

import numpy as np

from modelspec.arrays import Floats
from modelspec.errors import Location, ModelError, Problems, map_all, quoted, suggestion
from modelspec.language.entities import ROLES, Entities
from modelspec.language.functions import AGGREGATES, function_name
from modelspec.language.keyed_tables import KeyedTable
from modelspec.language.matrices import TwoWayTable
from modelspec.language.nodes import OPTION, OTHER, Frame, Node
from modelspec.language.syntax import Expr, expressions_in
from modelspec.language.values import (
    Numbers,
    Spelling,
    Text,
    Value,
    is_identifier,
    some_cells,
)
from modelspec.limits import MAX_EXPRESSION_SIZE, MAX_NESTING, require_at_most
from modelspec.model.base import ParamValue
from modelspec.model.columns import Names
from modelspec.model.numbers import counted
from modelspec.model.schedule.clock import DAY, Clock
from modelspec.tables import Column, Table, canonical_name, column_key

Computed = tuple[frozenset[str], Callable[[Frame], Floats]]

_TIMED_WORDS = {
    "travel": "the travel time can be read only in a schedule's `sum(...)`, as in `sum(travel)`",
    "span": "a schedule's spans are read as `sum(W * span per KEY)` or `span <= N per KEY`",
}


_NOTHING = frozenset[str]()


class Scope:
    """The model's params, lets, matrices and tables, all keyed by `column_key`.

    `roles` are the entities that an option is made of. A kind sets them, and `option_table`.
    """

    def __init__(self, problems: Problems) -> None:
        self.entities = {role: Entities(role) for role in ROLES}
        self.roles: dict[str, Entities] = {}
        self.params: dict[str, ParamValue] = {}
        self.lets: dict[str, Expr] = {}
        self.matrices: dict[str, TwoWayTable] = {}
        self.lookups: dict[str, KeyedTable] = {}
        self.option_table: Table | None = None
        self.clock: Clock | None = None
        # Names that a statement gives to its own items or columns, and whether it reads `other`.
        self._bound: dict[str, tuple[Hashable, frozenset[str], Callable[[Frame], Value]]] = {}
        self._is_paired = False
        self._are_times: dict[Entities, bool] = {}
        self._computed: dict[str, Computed] = {}
        self._problems = problems
        self._identities: dict[Hashable, int] = {}
        self._resolved_lets: dict[str, Node | ModelError] = {}
        self._open_lets: list[str] = []
        self._nesting = 0

    @property
    def spelled(self) -> Spelling | None:
        return self.clock.read if self.clock else None

    def spelling_among(self, entities: Entities) -> Spelling | None:
        """How to read these names as times, if any of them is one."""
        if self.spelled and entities not in self._are_times:
            times = map(self.spelled, entities.names)
            self._are_times[entities] = any(time is not None for time in times)
        return self.spelled if self._are_times.get(entities) else None

    def define(self, name: str, reads: Iterable[str], compute: Callable[[Frame], Floats]) -> None:
        """Give the options an attribute that is computed from these roles."""
        self._computed[column_key(name)] = (frozenset(reads), compute)

    def with_role(self, role: str, entities: Entities) -> Scope:
        """A scope in which `role.column` can be read too, as `previous.x` is in `travel`."""
        scope = copy.copy(self)
        scope.roles, scope._resolved_lets = {**self.roles, role: entities}, {}
        return scope

    def binding(
        self, name: str, subject: Hashable, role: str, read: Callable[[Frame], Value]
    ) -> Scope:
        """A scope in which this name, which depends on the role, hides any other."""
        scope = copy.copy(self)
        scope._bound = {**self._bound, column_key(name): (subject, frozenset([role]), read)}
        scope._resolved_lets = {}
        return scope

    def paired(self) -> Scope:
        """A scope in which `other.X` can be read."""
        scope = copy.copy(self)
        scope._is_paired, scope._resolved_lets = True, {}
        return scope

    def defines(self, name: str) -> bool:
        """Whether the bare name means anything: `has` it, or an entity's column."""
        columns = (entities.column(name) for entities in self.roles.values())
        return self.has(name) or any(column is not None for column in columns)

    def has(self, name: str) -> bool:
        """Whether a param, let, matrix or option attribute has this name."""
        key = column_key(name)
        named = (self.params, self.lets, self.matrices, self._computed)
        return any(key in names for names in named) or self.option_column(name) is not None

    def check(self, expr: Expr) -> None:
        """Report unknown names in an expression that nothing uses, whatever it was meant for."""
        if not any(part.is_call(*AGGREGATES) or part.keys for part in expressions_in(expr)):
            self.with_role("previous", self.entities["task"]).paired().resolve(expr)

    def resolve(self, expr: Expr | Node) -> Node:
        """The expression with each name bound to what it stands for."""
        if isinstance(expr, Node):
            return expr
        self._nesting += 1
        try:
            require_at_most(self._nesting, 2 * MAX_NESTING, "nested operations", expr.location)
            return self._resolve(expr)
        finally:
            self._nesting -= 1

    def _resolve(self, expr: Expr) -> Node:
        if expr.op == "number":
            return self._constant(expr.text if is_identifier(expr.text) else float(expr.text), expr)
        if expr.op == "string":
            return self._constant(expr.text, expr)
        if expr.op == "word":
            return self._word(expr)
        if expr.op == "attribute":
            return self._attribute(expr)
        if expr.op == "lookup":
            return self._lookup(expr)
        if expr.op == OTHER:
            return self._other(expr)
        if expr.op in ("each", "used"):
            raise ModelError(
                f"`{expr.op}` can stand only among the keys after `per`", expr.location
            )
        if expr.is_call("weekday"):
            return self._weekday(expr)
        if expr.op == "call":
            return self._operation(function_name(expr), expr, expr.args)
        if expr.op == "list":
            raise ModelError("a list can stand only after `in`", expr.location)
        if expr.op == "in" and expr.args[1].op == "list":
            items = [self.list_item(item) for item in expr.args[1].args]
            return self._operation("among", expr, (expr.args[0], *items))
        return self._operation(expr.op, expr, expr.args)

    def _other(self, expr: Expr) -> Node:
        if not self._is_paired:
            why = "`other` can be read only after `apart where`, or in a sum `per pair in` some key"
            raise ModelError(why, expr.location)
        node = self._operation(OTHER, expr, expr.args)
        if OTHER in node.reads:
            raise ModelError("this reads `other` within `other`", expr.location)
        node.reads = frozenset([OTHER])
        return node

    def _weekday(self, call: Expr) -> Node:
        """1 for Monday, as `mod(floor(days since a Monday), 7) + 1`."""
        function_name(call)
        if self.clock is None or self.clock.day is None:
            why = '`weekday` needs a clock with a date, such as `clock "2027-03-01" in days`'
            raise ModelError(why, call.location)

        def apply(op: str, value: Expr, number: float) -> Expr:
            return Expr(
                op, call.location, (value, Expr("number", call.location, text=repr(number)))
            )

        seconds = apply("+", apply("*", call.args[0], self.clock.unit), float(self.clock.second))
        days = Expr("floor", call.location, (apply("/", seconds, DAY),))
        return self.resolve(apply("+", apply("mod", apply("+", days, self.clock.day - 1), 7), 1))

    def _identity(self, *key: Hashable) -> int:
        return self._identities.setdefault(key, len(self._identities))

    def _leaf(
        self,
        op: str,
        text: str,
        at: Location,
        subject: Hashable,
        reads: Iterable[str],
        read: Callable[[Frame], Value],
    ) -> Node:
        roles = frozenset(reads)
        identity = self._identity(op, subject, roles)
        return Node(op, text, at, identity, roles, read=read, subject=subject)

    def _operation(
        self, op: str, expr: Expr, operands: Iterable[Expr], subject: object = None
    ) -> Node:
        args = map_all(self.resolve, operands)
        depth, size, reads = 1, 1, _NOTHING
        for arg in args:
            depth, size, reads = max(depth, 1 + arg.depth), size + arg.size, reads | arg.reads
        require_at_most(depth, 2 * MAX_NESTING, "nested operations", expr.location)
        require_at_most(size, MAX_EXPRESSION_SIZE, "operations in one expression", expr.location)
        if op in ("==", "!=", "among"):
            self._warn_of_unknown_entities(args)
        identity = self._identity(op, subject, *(arg.identity for arg in args))
        heading = op, expr.text or op, expr.location, identity, reads
        return Node(*heading, tuple(args), subject=subject, depth=depth, size=size)

    def _warn_of_unknown_entities(self, compared: list[Node]) -> None:
        role = next((node.role for node in compared if node.role), None)
        for node in compared:
            if role and node.op == "constant" and node.text == node.subject and node.text:
                entities = self.roles[role]
                if entities.index.find(canonical_name(node.text)) < 0:
                    self._problems.warn(entities.unknown(node.text), node.location)

    def _constant(self, value: ParamValue, expr: Expr) -> Node:
        if isinstance(value, str) and self.spelled and (number := self.spelled(value)) is not None:
            value = number

        def read(frame: Frame) -> Value:
            if isinstance(value, str):
                names = Names(np.zeros(frame.size, dtype=np.int64), (canonical_name(value),))
                return Text(names, spelled=self.spelled)
            return Numbers(np.full(frame.size, float(value)))

        return self._leaf("constant", expr.text, expr.location, value, (), read)

    def list_item(self, item: Expr) -> Expr:
        """The item as a string if it is a bare word, unless that is a param or role and no entity."""
        if item.op != "word" or item.is_word("true", "false"):
            return item
        is_entity = any(entities.index.find(item.text) >= 0 for entities in self.roles.values())
        key = column_key(item.text)
        is_read = (key in self.params or key in self.roles) and not is_entity
        return item if is_read else Expr("string", item.location, text=item.text)

    def _word(self, expr: Expr) -> Node:
        key, at = column_key(expr.text), expr.location
        if key in self._bound:
            subject, reads, read = self._bound[key]
            node = self._leaf("column", expr.text, at, subject, reads, read)
            node.role = next((role for role in reads if self.roles.get(role) is subject), None)
            return node
        if key in self.roles:
            return self._entity_name(key, at)
        if key in self.params:
            return self._constant(self.params[key], expr)
        if key in self.lets and key not in self._open_lets:
            return self._let(key)
        # Only within itself does a let's name mean the column that it refines.
        if key in self._open_lets[:-1]:
            raise ModelError(self._why_unknown(expr.text, []), at)
        if key in self._computed:
            reads, compute = self._computed[key]
            return self._leaf("computed", expr.text, at, key, reads, lambda f: Numbers(compute(f)))
        if (column := self.option_column(expr.text)) is not None:
            read = partial(self._option_cells, column=column)
            return self._leaf("column", expr.text, at, column, [OPTION], read)
        owners = [r for r in ROLES if r in self.roles and self.roles[r].column(key) is not None]
        if len(owners) == 1:
            return self._attribute(Expr("attribute", at, text=expr.text, owner=owners[0]))
        if key in ("true", "false"):
            return self._constant(key == "true", expr)
        raise ModelError(self._why_unknown(expr.text, owners), at)

    def option_column(self, name: str) -> Column | None:
        return self.option_table.find(name) if self.option_table is not None else None

    def _let(self, key: str) -> Node:
        if key not in self._resolved_lets:
            self._open_lets.append(key)
            try:
                self._resolved_lets[key] = self.resolve(self.lets[key])
            except ModelError as error:
                self._resolved_lets[key] = error
            finally:
                self._open_lets.pop()
        resolved = self._resolved_lets[key]
        if isinstance(resolved, ModelError):
            raise ModelError(resolved.diagnostics)
        return resolved

    def _why_unknown(self, name: str, owners: list[str]) -> str:
        key = column_key(name)
        if owners:
            return f"`{name}` is ambiguous; write one of {quoted(f'{r}.{name}' for r in owners)}"
        if key in self._open_lets:
            cycle = [*self._open_lets[self._open_lets.index(key) :], key]
            return f"`{name}` is defined in terms of itself: {' -> '.join(cycle)}"
        if key in self.matrices:
            return f"matrix `{name}` needs two labels here, as in `{name}[a, b]`"
        if key in self.lookups:
            return f"lookup `{name}` needs its keys here, as in `{name}[...]`"
        if key in _TIMED_WORDS:
            return f"no column `{name}`; {_TIMED_WORDS[key]}"
        if key in ROLES:
            return f"the options of this model have no {key}"
        for role, entities in self.roles.items():
            if entities.index.find(name) >= 0:
                return f'no column `{name}`; to name the {role}, write "{name}" in quotes'
        tables = [self.option_table, *(entities.table for entities in self.roles.values())]
        columns = [column.key for table in tables if table is not None for column in table.columns]
        known = [*self.params, *self.lets, *self._computed, *columns, *self.roles]
        return f"no column `{name}`{suggestion(name, known)}"

    def _entity_name(self, role: str, at: Location) -> Node:
        entities = self.roles[role]
        spelled = self.spelling_among(entities)

        def read(frame: Frame) -> Value:
            # An option without a device has the empty name, which equals no device's.
            codes, names = frame.codes(role), entities.names
            if (codes < 0).any():
                codes, names = np.where(codes < 0, len(names), codes), (*names, "")
            return Text(Names(codes, names), entities.index, spelled)

        node = self._leaf("entity", role, at, entities, [role], read)
        node.role = role
        return node

    def _attribute(self, expr: Expr) -> Node:
        role, text = expr.owner, f"{expr.owner}.{expr.text}"
        if role not in self.roles:
            hint = suggestion(role, self.roles)
            if role == "previous":
                hint = "; it can be read only in `travel` and in `trip(...)`"
            raise ModelError(f"the options have no `{role}`{hint}", expr.location)
        entities = self.roles[role]
        column = entities.column(expr.text)
        if (column is None and column_key(expr.text) == "name") or (
            column is not None and column is entities.key_column
        ):
            return self._entity_name(role, expr.location)
        if column is None:
            hint = f"; declare the {entities.role}s in a table"
            if entities.table is not None and entities.table.columns:
                hint = suggestion(expr.text, [column.key for column in entities.table.columns])
            raise ModelError(
                f"the {entities.role}s have no column `{expr.text}`{hint}", expr.location
            )
        read = partial(self._entity_cells, role=role, column=column)
        return self._leaf("column", text, expr.location, column, [role], read)

    def _lookup(self, expr: Expr) -> Node:
        matrix = self.matrices.get(column_key(expr.text))
        if (table := self.lookups.get(column_key(expr.text))) is not None:
            return self._keyed(expr, table)
        if matrix is None:
            hint = suggestion(expr.text, [*self.matrices, *self.lookups])
            raise ModelError(f"no matrix `{expr.text}`{hint}", expr.location)
        if len(expr.args) != 2:
            raise ModelError(f"a matrix takes two labels, as in `{expr.text}[a, b]`", expr.location)
        return self._operation("lookup", expr, expr.args, matrix)

    def _keyed(self, expr: Expr, table: KeyedTable) -> Node:
        if len(expr.args) != len(table.keys):
            form = f"{expr.text}[{', '.join(key.key for key in table.keys)}]"
            raise ModelError(
                f"this lookup takes {counted(len(table.keys), 'key')}: `{form}`", expr.location
            )
        node = self._operation("keyed", expr, expr.args, table)
        for position, arg in enumerate(node.args):
            if (role := (arg.args[0] if arg.op == OTHER else arg).role) in ROLES:
                table.warn_of_strangers(position, self.roles[role], self._problems)
        return node

    def _option_cells(self, frame: Frame, column: Column) -> Value:
        assert frame.option_rows is not None
        return some_cells(column, frame.option_rows, self.spelled)

    def _entity_cells(self, frame: Frame, role: str, column: Column) -> Value:
        return some_cells(column, frame.codes(role), self.spelled)
