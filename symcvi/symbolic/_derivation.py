"""A derivation as it is shown: sections of prose and equations, which can also be run."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import sympy
from sympy.core.function import AppliedUndef

from symcvi.symbolic._symbols import Expr

# The mean over the Brillouin zone, a torus's wavevectors, or a regular graph's eigenvalues.
mean = sympy.Function("mean")
# The lowest eigenvalue of a Hermitian matrix.
lowest = sympy.Function("lowest")
# These are only printed: a sum and a product in the order given, and a Hermitian conjugate.
in_order, product, adjoint = map(sympy.Function, ("in_order", "product", "adjoint"))

Audience: TypeAlias = Literal["both", "page", "program"]


@dataclass(frozen=True)
class Item:
    """Prose, in which each {} takes one of `parts`; or a relation between two `parts`.

    A "definition" names its right side, and may name a function. An "equation" is solved, and its
    third part is the residual to solve. A "margin" must be positive. A "fact" is only shown.
    A definition's third part is the form to show, where the second is better to evaluate.
    Prose that ends with a colon, or with no stop, is left out if no relation follows it.
    """

    kind: Literal["prose", "definition", "equation", "margin", "fact"]
    parts: tuple[Expr, ...]
    prose: str = ""
    # A page has matrix equations where a program has their elements.
    audience: Audience = "both"

    @property
    def shown(self) -> tuple[Expr, ...]:
        if self.kind == "prose":
            return self.parts
        return self.parts[0], self.parts[-1 if self.kind == "definition" else 1]


def listed(items: int | Sequence[str]) -> str:
    """As in "a, b and c". A number stands for so many {}."""
    *first, last = ["{}"] * items if isinstance(items, int) else items
    return f"{', '.join(first)} and {last}" if first else last


@dataclass
class SymbolicDerivation:
    """Its definitions and equations are printed, and are also the standalone module's code."""

    # The parameters that were given, which are put in as each item is added.
    given: Mapping[Expr, Expr]
    sections: dict[str, list[Item]] = field(default_factory=dict)
    unknowns: list[Expr] = field(default_factory=list)
    # What a solution reports.
    observed: list[Expr] = field(default_factory=list)
    # The phases of the translations, once a mean is taken over them.
    waves: tuple[Expr, ...] = ()
    # Names that are divided by, in a quotient that has a limit where they vanish.
    divisors: list[Expr] = field(default_factory=list)
    # What the page writes in place of the program's names.
    notation: dict[Expr, Expr] = field(default_factory=dict)
    _audience: Audience = "both"

    @contextmanager
    def only(self, audience: Audience) -> Iterator[None]:
        """What is written meanwhile is only printed, or only run."""
        before, self._audience = self._audience, audience
        yield
        self._audience = before

    def section(self, title: str) -> None:
        self.sections[title] = []

    def put(self, expression: Expr, keep: tuple[Expr, ...] = ()) -> Expr:
        given = {name: value for name, value in self.given.items() if name not in keep}
        return sympy.S(expression).xreplace(given)

    def _add(self, item: Item) -> None:
        self.sections[next(reversed(self.sections))].append(replace(item, audience=self._audience))

    def say(self, prose: str, *parts: Expr) -> None:
        self._add(Item("prose", tuple(map(sympy.S, parts)), prose))

    def say_list(self, before: str, parts: list[Expr], after: str = ".") -> None:
        self.say(before + listed(len(parts)) + after, *parts)

    def say_solved(self, unknowns: list[Expr]) -> None:
        """The words that lead up to the equations. They go on from "With" and its definitions."""
        items = self.sections[next(reversed(self.sections))]
        start = "the" if items and items[-1].kind != "prose" else "The"
        words = (" unknowns ", " solve") if unknowns[1:] else (" unknown ", " solves")
        if unknowns:
            self.say_list(start + words[0], unknowns, words[1])
        else:
            self.say("nothing is left to solve.")

    def define(self, name: Expr, value: Expr, *shown: Expr) -> Expr:
        self._add(Item("definition", (name, *map(self.put, (value, *shown)))))
        return name

    def equate(self, left: Expr, right: Expr, scale: Expr = 1) -> None:
        parts = (left, right, (right - left) / scale)
        self._add(Item("equation", tuple(map(self.put, parts))))

    def require(self, margin: Expr) -> None:
        self._add(Item("margin", (self.put(margin), sympy.S.Zero)))

    def state(self, left: Expr, right: Expr) -> None:
        self._add(Item("fact", (sympy.S(left), self.put(right))))

    def items(self, kind: str) -> list[tuple[Expr, ...]]:
        """Those of the program."""
        items = (item for items in self.sections.values() for item in items)
        return [item.parts for item in items if item.kind == kind and item.audience != "page"]

    def names(self) -> set[Expr]:
        """Every symbol that is shown, the variables of sums and integrals included."""
        parts = (part for items in self.sections.values() for item in items for part in item.parts)
        kinds = sympy.Symbol, sympy.MatrixSymbol, AppliedUndef
        return {name for part in parts for name in part.atoms(*kinds)}

    def rename(self, names: Mapping[Expr, Expr]) -> None:
        self.given = {key: value.xreplace(names) for key, value in self.given.items()}
        self.unknowns = [name.xreplace(names) for name in self.unknowns]
        self.notation = {x.xreplace(names): y.xreplace(names) for x, y in self.notation.items()}
        self.transform(lambda part: part.xreplace(names))

    def transform(self, change: Callable[[Expr], Expr]) -> None:
        for items in self.sections.values():
            items[:] = [replace(item, parts=tuple(map(change, item.parts))) for item in items]

    def definitions(self, *wanted: Expr) -> dict[Expr, Expr]:
        """Those that `wanted` rest on, or else all, so that each uses only those before it."""
        shown = {parts[0].name: parts[:2] for parts in self.items("definition")}
        ordered: dict[Expr, Expr] = {}

        def visit(expression: Expr) -> None:
            used = expression.free_symbols | expression.atoms(AppliedUndef)
            for text in sorted({each.name for each in used}):
                if text in shown:
                    name, value = shown.pop(text)
                    visit(value)
                    ordered[name] = value

        for expression in wanted or [name for name, _ in shown.values()]:
            visit(expression)
        return ordered
