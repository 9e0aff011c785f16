"""Turn Lark's parse tree of one statement into syntax objects."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

from lark import Token, Tree

from modelspec.errors import Location, ModelError
from modelspec.language import syntax
from modelspec.language.keywords import KEYWORDS
from modelspec.language.lines import Chunk, unquoted
from modelspec.language.syntax import Expr, Rule, Statement, TableSource, Word
from modelspec.language.values import is_identifier
from modelspec.limits import require_at_most

_PLAIN_SIGNS = {"≤": "<=", "≥": ">=", "≠": "!="}

Exprs = tuple[Expr, ...]


class TreeBuilder:
    """A method for each rule of the grammar. A token's text is read from the chunk, at its place."""

    def __init__(self, chunk: Chunk) -> None:
        self._chunk, self._code = chunk, chunk.code
        self._rows_taken = False

    def _built(self, node: Tree[Token] | Token | None) -> Any:
        if isinstance(node, Tree):
            return getattr(self, node.data)(*map(self._built, node.children))
        if node is None or node == (text := self._code[node.start_pos : node.end_pos]):
            return node
        return Token(node.type, text, line=node.line, column=node.column)

    def statements(self, tree: Tree[Token]) -> list[Statement]:
        built = self._built(tree)
        statements: list[Statement] = built if isinstance(built, list) else [built]
        if self._chunk.rows and not self._rows_taken:
            raise ModelError("the statement above takes no table of rows", self._chunk.rows[0])
        if self._chunk.label is not None and not KEYWORDS[statements[0].keyword].labelled:
            raise ModelError("only a constraint can have a label", self._chunk.at(1, 1))
        return statements

    def _at(self, token: Token) -> Location:
        return self._chunk.at(token.line or 1, token.column or 1)

    def _head(self, keyword: str) -> dict[str, Any]:
        chunk = self._chunk
        return {
            "keyword": keyword.casefold(),
            "location": chunk.start,
            "text": chunk.text,
            "label": chunk.label,
        }

    def _word(self, token: Token) -> Word:
        if token.type == "NAME" and not token.isidentifier():
            odd = next((c for c in token if not f"a{c}".isidentifier()), token[0])
            raise ModelError(
                f"a name cannot hold `{odd}` (U+{ord(odd):04X}) unless it is in double quotes",
                self._at(token),
            )
        return Word(unquoted(str(token)), self._at(token), token.type == "STRING")

    def _number(self, token: Token) -> float:
        if not math.isfinite(float(token)):
            raise ModelError("this number is too large", self._at(token))
        return float(token)

    def _table(self, source: TableSource | None) -> TableSource:
        if source is not None:
            return source
        if not self._chunk.rows:
            raise ModelError(
                'a table is missing: write `from "file.csv"`, or rows like `| a | b |` below',
                self._chunk.start,
            )
        self._rows_taken = True
        return TableSource(self._chunk.start, rows=tuple(self._chunk.rows))

    # Declarations

    def title(self, text: Token) -> Statement:
        return syntax.Title(**self._head("model"), title=unquoted(str(text)))

    def signed(self, sign: Token, number: Token) -> Token:
        return number.update(value=sign + number)

    def param(self, name: Token, literal: Token) -> Statement:
        value: float | str | bool = unquoted(str(literal))
        if literal.type == "NUMBER" and not is_identifier(literal):
            value = self._number(literal)
        elif literal.type == "NAME" and literal.casefold() in ("true", "false"):
            value = literal.casefold() == "true"
        return syntax.Param(**self._head("param"), name=self._word(name), value=value)

    def let(self, name: Token, value: Expr) -> Statement:
        return syntax.Let(**self._head("let"), name=self._word(name), value=value)

    def reading(self, keyword: Token, value: Token) -> tuple[str, Word]:
        return keyword.casefold(), self._word(value)

    def source(self, path: Token, *reading: tuple[str, Word]) -> TableSource:
        return TableSource(self._at(path), self._word(path), reading)

    def table(self, keyword: str, source: TableSource | None) -> Statement:
        table, likely = self._table(source), KEYWORDS[keyword.casefold()].columns
        return syntax.TableStatement(**self._head(keyword), source=table, likely_columns=likely)

    def name_range(self, first: Token, last: Token) -> tuple[Word, Word]:
        return self._word(first), self._word(last)

    def entity_list(self, keyword: Token, *items: Token | tuple[Word, Word]) -> Statement:
        names = tuple(item if isinstance(item, tuple) else self._word(item) for item in items)
        return syntax.EntityList(**self._head(keyword), names=names)

    def options(self, source: TableSource | None, where: Expr | None) -> list[Statement]:
        if where is None:
            return [self.table("options", source)]
        keep: Statement = syntax.Setting(**self._head("options where"), value=where)
        return [self.table("options", source), keep] if source or self._chunk.rows else [keep]

    def matrix(self, name: Token, source: TableSource | None) -> Statement:
        table = self._table(source)
        return syntax.MatrixStatement(**self._head("matrix"), name=self._word(name), source=table)

    def lookup_table(self, name: Token, source: TableSource | None) -> Statement:
        table = self._table(source)
        return syntax.LookupStatement(**self._head("lookup"), name=self._word(name), source=table)

    def unavailable(self, source: TableSource | None, every: Expr | None) -> Statement:
        table, likely = self._table(source), KEYWORDS["unavailable"].columns
        head = self._head("unavailable")
        return syntax.Unavailable(**head, source=table, likely_columns=likely, every=every)

    def homecoming(self, by: Expr | None) -> Statement:
        return syntax.Return(**self._head("return"), by=by)

    def crews(self) -> Statement:
        return Statement(**self._head("crews"))

    def links(self, source: TableSource | None) -> Statement:
        return self.table("communicate", source)

    def radio_range(self, value: Expr) -> Statement:
        return self.setting("communicate within", value)

    def setting(self, keyword: str, value: Expr) -> Statement:
        return syntax.Setting(**self._head(keyword), value=value)

    def argument(self, name: Token, value: Expr) -> tuple[Word, Expr]:
        return self._word(name), value

    def plugin(self, keyword: Token, name: Token, *given: tuple[Word, Expr] | None) -> Statement:
        arguments = tuple(filter(None, given))
        return syntax.Plugin(**self._head(keyword), name=self._word(name), arguments=arguments)

    def dimension(
        self, name: Token, weight: Expr | None, ratio: tuple[Expr, Expr] | None
    ) -> Statement:
        return syntax.Dimension(
            **self._head("dimension"), name=self._word(name), weight=weight, ratio=ratio
        )

    def clock(self, origin: Expr, _: Token, unit: Token) -> Statement:
        return syntax.ClockStatement(**self._head("clock"), origin=origin, unit=self._word(unit))

    def ranks_only(self) -> Statement:
        return Statement(**self._head("ranks only"))

    def offer(self, resource: Token, amounts: tuple[Expr, Expr], policy: Token | None) -> Statement:
        assuming = self._word(policy) if policy else None
        return syntax.Offer(
            **self._head("offer"), resource=self._word(resource), amounts=amounts, assuming=assuming
        )

    # Constraints and objectives

    def at_most(self, limit: Expr) -> Rule:
        return Rule(**self._head("count"), comparison="<=", limit=limit)

    def at_least(self, limit: Expr) -> Rule:
        return Rule(**self._head("count"), comparison=">=", limit=limit)

    def exactly(self, limit: Expr) -> Rule:
        return Rule(**self._head("count"), comparison="==", limit=limit)

    def rule(self, count: Rule) -> Rule:
        return count

    def distinct(self, count: Rule, value: Expr) -> Rule:
        return replace(count, keyword="distinct", args=(value,))

    def consecutive(self, count: Rule, word: Token, free: Token | None, number: Expr) -> Rule:
        if count.comparison == "==":
            why = "a run cannot be `exactly` so long; write both `at most` and `at least`"
            raise ModelError(why, self._at(word))
        return replace(count, keyword="consecutive", args=(number,), free=bool(free))

    def sum_rule(self, summed: Expr, sign: Token, limit: Expr) -> Rule:
        comparison = _PLAIN_SIGNS.get(sign, str(sign))
        if comparison not in ("<=", ">=", "=="):
            raise ModelError(f"a limit is written `<=`, `>=` or `==`, not `{sign}`", self._at(sign))
        return Rule(**self._head("sum"), args=(summed,), comparison=comparison, limit=limit)

    def span_rule(self, sign: Token, limit: Expr) -> Rule:
        if _PLAIN_SIGNS.get(sign, sign) != "<=":
            raise ModelError("a span can have only an upper limit: `span <= N`", self._at(sign))
        return Rule(**self._head("span"), comparison="<=", limit=limit)

    def matroid_rule(self, form: Token, args: Exprs) -> Rule:
        if form.casefold() == "acyclic" and len(args) != 2:
            raise ModelError("`acyclic` takes the two ends of an edge", self._at(form))
        return Rule(**self._head(form), args=args)

    def at_a_time(self) -> str:
        return "at_a_time"

    def so_far(self) -> str:
        return "so_far"

    def keys(self, used: Token | None, *keys: Expr) -> Exprs:
        return (Expr("used", self._at(used)), *keys) if used else keys

    def each(self, name: Token, _: Token, first: Expr, last: Expr | None) -> Expr:
        return replace(self.word(name), op="each", args=(first, last) if last else (first,))

    def constraint(
        self,
        rule: Rule,
        keys: Exprs | None,
        where: Expr | None,
        when: str | None,
        price: Expr | None,
    ) -> Rule:
        at_a_time, so_far = when == "at_a_time", when == "so_far"
        return replace(
            rule, keys=keys or (), where=where, price=price, at_a_time=at_a_time, so_far=so_far
        )

    def apart_pairs(self, keys: Exprs | None, where: Expr, price: Expr | None) -> Rule:
        return Rule(**self._head("apart where"), args=(where,), keys=keys or (), price=price)

    def keep(self, source: TableSource | None, where: Expr | None, price: Expr | None) -> Statement:
        table, likely = self._table(source), KEYWORDS["keep"].columns
        head = self._head("keep")
        return syntax.Keep(**head, source=table, likely_columns=likely, where=where, price=price)

    def names(self, *tokens: Token) -> tuple[Word, ...]:
        return tuple(map(self._word, tokens))

    def task_set(self, keyword: Token, names: tuple[Word, ...], price: Expr | None) -> Statement:
        if len(names) < 2:
            raise ModelError(f"`{keyword}` needs at least two tasks", self._at(keyword))
        return syntax.TaskSet(**self._head(keyword), names=names, price=price)

    def chain(self, *parts: Any) -> Statement:
        return syntax.PrecedenceChain(**self._head("before"), stages=parts[:-1], within=parts[-1])

    def item(self, first: Token, second: Token | None) -> tuple[Word | None, Word]:
        return (self._word(first), self._word(second)) if second else (None, self._word(first))

    def listed_set(self, *items: tuple[Word | None, Word] | None) -> tuple[Any, ...]:
        return tuple(filter(None, items))

    def combines(self, agents: tuple[Word, ...], *rest: Any) -> Statement:
        return syntax.Combines(
            **self._head("combines"), agents=agents, sets=rest[:-1], at_a_time=bool(rest[-1])
        )

    def level(self, sense: Token, value: Expr) -> tuple[str, Expr]:
        return ("minimize" if sense.casefold().startswith("min") else "maximize"), value

    def objective(self, *levels: tuple[str, Expr]) -> Statement:
        return syntax.ObjectiveStatement(**self._head("objective"), levels=levels)

    # Expressions

    def exprs(self, *items: Expr) -> Exprs:
        return items

    span = exprs

    def conditional(self, yes: Expr, condition: Expr, no: Expr) -> Expr:
        return Expr("if", condition.location, (yes, condition, no))

    def binary(self, left: Expr, sign: Token, right: Expr) -> Expr:
        return Expr(_PLAIN_SIGNS.get(sign, sign.casefold()), self._at(sign), (left, right))

    def unary(self, sign: Token, value: Expr) -> Expr:
        if sign == "+":
            return value
        return Expr("neg" if sign == "-" else "not", self._at(sign), (value,))

    def comparisons(self, *parts: Any) -> Expr:
        pairs = [self.binary(*parts[at : at + 3]) for at in range(0, len(parts) - 2, 2)]
        require_at_most(len(pairs), 10, "comparisons in one chain", pairs[0].location)
        return reduce(lambda left, right: Expr("and", right.location, (left, right)), pairs)

    def not_in(self, left: Expr, negation: Token, sign: Token, right: Expr) -> Expr:
        return self.unary(negation, self.binary(left, sign, right))

    def number(self, token: Token) -> Expr:
        self._number(token)
        return Expr("number", self._at(token), text=str(token))

    def string(self, token: Token) -> Expr:
        return Expr("string", self._at(token), text=unquoted(str(token)))

    def word(self, token: Token) -> Expr:
        is_plain = token.type == "NAME" and token.isidentifier()
        return Expr(
            "word", self._at(token), text=str(token) if is_plain else self._word(token).text
        )

    def attribute(self, owner: Token, name: Token) -> Expr:
        if owner.casefold() == "other":
            return Expr("other", self._at(owner), (self.word(name),))
        text = self._word(name).text
        return Expr("attribute", self._at(owner), text=text, owner=owner.casefold())

    def nested_attribute(self, other: Token, owner: Token, name: Token) -> Expr:
        if other.casefold() != "other":
            raise ModelError(
                "only `other` is followed by two names, as in `other.agent.rate`", self._at(name)
            )
        return Expr("other", self._at(other), (self.attribute(owner, name),))

    def lookup(self, name: Token, args: Exprs) -> Expr:
        return replace(self.word(name), op="lookup", args=args)

    def call(self, name: Token, args: Exprs, keys: Exprs | None, where: Expr | None) -> Expr:
        if name.casefold() == "penalty":
            # These are labels, whatever else has their names.
            args = tuple(replace(arg, op="string") if arg.op == "word" else arg for arg in args)
        return replace(self.word(name), op="call", args=args, keys=keys or (), where=where)

    def list_of(self, bracket: Token, items: Exprs | None) -> Expr:
        return Expr("list", self._at(bracket), items or ())
