"""Random soft rules, runs, pairs and groups in use, for any kind of model, with their plain meanings.

A plan is a list of options, and an option is a dict.
"""

from dataclasses import dataclass, field
from itertools import combinations, groupby, permutations


@dataclass
class Vocabulary:
    """What a kind's options offer. Each entry is an expression's text, and a function of an option.

    A key's function gives the groups that an option is in, and its last item lists all the groups.
    `line` is a whole number, with all the values from its least to its greatest.
    """

    keys: list
    amounts: list
    values: list
    filters: list
    line: tuple | None = None
    clashes: list = field(default_factory=list)
    likings: list = field(default_factory=list)


class Twists:
    """Draws rules and terms. `soft` gathers what each soft rule costs a plan."""

    def __init__(self, draw, words):
        self.draw, self.words, self.soft = draw, words, []

    def grouping(self, used=None, filtered=True):
        """The text after a rule, and a function from a plan to its groups."""
        draw = self.draw
        text, groups_of, every = draw.choice(self.words.keys)
        used = draw.random() < 0.3 if used is None else used
        where, passes = ("", lambda o: True)
        if filtered and draw.random() < 0.3:
            where, passes = draw.choice(self.words.filters)

        def groups(plan):
            found = ([o for o in plan if key in groups_of(o) and passes(o)] for key in every)
            return [own for own in found if own or not used]

        return f"per {'used ' * used}{text}" + f" where {where}" * bool(where), groups

    def total(self):
        """A count, a sum or a number of different values, with a limit."""
        draw, (text, groups) = self.draw, self.grouping()
        sign, limit = draw.choice(["<=", "<=", ">=", "=="]), draw.randint(1, 3)
        words, form = {"<=": "at most", ">=": "at least", "==": "exactly"}[sign], draw.randrange(3)
        (summed, amount), (named, value) = map(draw.choice, (self.words.amounts, self.words.values))
        limit = draw.choice([-1, 2, 3, 4.5, 6]) if form == 1 else limit
        head = [
            f"{words} {limit}",
            f"sum({summed}) {sign} {limit}",
            f"{words} {limit} distinct {named}",
        ]
        size = [len, lambda own: sum(map(amount, own)), lambda own: len(set(map(value, own)))][form]

        def excess(plan):
            offs = [size(own) - limit for own in groups(plan)]
            return sum(max(0, off * (sign != ">="), -off * (sign != "<=")) for off in offs)

        return f"{head[form]} {text}", excess

    def run(self):
        draw, (text, groups) = self.draw, self.grouping()
        named, number, line = self.words.line
        at_most, free = draw.random() < 0.5, draw.random() < 0.5
        limit = draw.choice([0, 1, 1, 2, 2, 3]) + (not at_most)

        def excess(plan):
            found = 0
            for own in groups(plan):
                taken = set(map(number, own))
                runs = [
                    (on, len(list(run))) for on, run in groupby((n in taken) != free for n in line)
                ]
                lengths = [length for on, length in (runs if at_most else runs[1:-1]) if on]
                found += sum(max(0, n - limit if at_most else limit - n) for n in lengths)
            return found

        side = "most" if at_most else "least"
        return f"at {side} {limit} consecutive {'free ' * free}{named} {text}", excess

    def apart(self):
        text, groups = self.grouping(filtered=False)
        condition, clash = self.draw.choice(self.words.clashes)

        def excess(plan):
            pairs = (pair for own in groups(plan) for pair in combinations(own, 2))
            return sum(clash(a, b) or clash(b, a) for a, b in pairs)

        return f"apart {text} where {condition}", excess

    def rule(self):
        """A rule's text and its test. A soft one always passes."""
        forms = [self.total, self.total, *[self.run] * bool(self.words.line), self.apart]
        text, excess = self.draw.choice(forms[: None if self.words.clashes else -1])()
        if self.draw.random() < 0.5:
            return text, lambda plan: excess(plan) < 1e-9
        price = self.draw.choice([0, 1, 2, 2.5, 7])
        self.soft.append(lambda plan: price * excess(plan))
        return f"{text} else pay {price}", lambda plan: True

    def term(self):
        """A cost's text, and its value for a plan."""
        draw = self.draw
        form, weight = (
            draw.choice(["used", "square", "extreme", "pair"]),
            draw.choice([-2, 1, 3, 0.5]),
        )
        summed, amount = draw.choice(self.words.amounts)
        if form == "pair" and self.words.likings:
            text, groups = self.grouping(used=False, filtered=False)
            (liked, liking), (condition, clash) = map(
                draw.choice, (self.words.likings, self.words.clashes)
            )
            is_tested = draw.random() < 0.5

            def total(plan):
                pairs = (pair for own in groups(plan) for pair in permutations(own, 2))
                return weight * sum(
                    liking(*pair) for pair in pairs if not is_tested or clash(*pair)
                )

            return (
                f"{weight} * sum({liked} per pair in {text[4:]}{f' where {condition}' * is_tested})",
                total,
            )
        text, groups = self.grouping(used=None if form == "square" else True)

        def sums(plan):
            return [sum(map(amount, own)) for own in groups(plan)]

        if form == "square":
            return (
                f"sum({abs(weight)} * sum({summed}) ^ 2 {text})",
                lambda plan: abs(weight) * sum(x * x for x in sums(plan)),
            )
        if form == "extreme":
            name, pick = ("max", max) if weight > 0 else ("min", min)
            return (
                f"{weight} * {name}(sum({summed}) {text})",
                lambda plan: weight * pick(sums(plan), default=0),
            )
        return f"sum({weight} {text})", lambda plan: weight * len(groups(plan))

    def cost(self, most_terms=2):
        """Some terms and the penalty, to be minimized. Call it after the rules are drawn."""
        parts = [self.term() for _ in range(self.draw.randint(0, most_terms))]
        parts += [("penalty", lambda plan: sum(paid(plan) for paid in self.soft))] * bool(self.soft)
        text = " + ".join(text for text, _ in parts) or "0"
        return text, lambda plan: sum(value(plan) for _, value in parts)
