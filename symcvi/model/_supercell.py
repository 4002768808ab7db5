"""Sublattices of the translations, and patterns that repeat with them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product
from operator import add
from typing import TypeAlias

from symcvi.model._cell import Point, Step
from symcvi.model._geometry import Matrix, applied
from symcvi.model._primitive import echelon
from symcvi.model._relabelling import REVERSAL, Relabelling, inverted
from symcvi.model._symmetry import Operation

# What a pattern has on a site: the part that relabelling the spins keeps, and the part it changes.
# A reversal negates the latter. Potts states that are told apart each have an entry in it, or
# several sets of such entries.
Value: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


@dataclass(frozen=True, order=True)
class Supercell:
    """Its translations are the rows, in Hermite's normal form, which is unique."""

    rows: Matrix

    @classmethod
    def spanned(cls, steps: Iterable[Step]) -> Supercell:
        rows = [[int(x) for x in row] for row in echelon([tuple(map(Fraction, s)) for s in steps])]
        for i, pivot in enumerate(rows):
            for row in rows[:i]:
                times = row[i] // pivot[i]
                row[:] = [x - times * y for x, y in zip(row, pivot, strict=True)]
        return cls(tuple(map(tuple, rows)))

    @classmethod
    def cube(cls, dimension: int, side: int = 1) -> Supercell:
        axes = range(dimension)
        return cls(tuple(tuple(side * (i == j) for j in axes) for i in axes))

    @classmethod
    def where(cls, dimension: int, period: int, keeps: Callable[[Step], bool]) -> Supercell:
        """The translations that pass a test, as any multiple of `period` must."""
        found = cls.cube(dimension, period)
        for step in found.cells:
            if step not in found and keeps(step):
                found = cls.spanned((*found.rows, step))
        return found

    @cached_property
    def cells(self) -> tuple[Step, ...]:
        """The primitive cells that it holds."""
        return tuple(product(*(range(row[i]) for i, row in enumerate(self.rows))))

    def __len__(self) -> int:
        return math.prod(row[i] for i, row in enumerate(self.rows))

    def __contains__(self, step: Step) -> bool:
        return not any(self.reduced(step))

    def reduced(self, step: Step) -> Step:
        """The one of `cells` that differs from it by a translation of the supercell."""
        for i, row in enumerate(self.rows):
            if times := step[i] // row[i]:
                step = tuple(x - times * y for x, y in zip(step, row, strict=True))
        return step

    @cached_property
    def period(self) -> int:
        """The side of the smallest torus that it tiles."""
        sides = (Supercell.cube(len(self.rows), n) for n in range(1, len(self) + 1))
        return next(side.rows[0][0] for side in sides if all(row in self for row in side.rows))

    def points(self, sites: int) -> list[Point]:
        return list(product(self.cells, range(sites)))


@lru_cache(maxsize=1024)
def turned(supercell: Supercell, matrix: Matrix) -> Supercell:
    return Supercell.spanned(applied(matrix, row) for row in supercell.rows)


def shared(supercells: Iterable[Supercell]) -> Supercell:
    """The smallest supercell that each of them tiles."""
    first, *others = distinct = list(dict.fromkeys(supercells))
    if not others:
        return first
    period = math.lcm(*(each.period for each in distinct))
    return Supercell.where(len(first.rows), period, lambda s: all(s in each for each in distinct))


def supercells(dimension: int, cells: int) -> Iterator[Supercell]:
    """Every one that holds this many primitive cells."""
    divisors = [n for n in range(1, cells + 1) if cells % n == 0]
    for diagonal in product(divisors, repeat=dimension):
        if math.prod(diagonal) == cells:
            rows = (
                [(*(0,) * i, n, *rest) for rest in product(*map(range, diagonal[i + 1 :]))]
                for i, n in enumerate(diagonal)
            )
            yield from map(Supercell, product(*rows))


@dataclass(frozen=True, order=True)
class Pattern:
    """A value for each of the supercell's `points`."""

    supercell: Supercell
    values: tuple[Value, ...]

    @cached_property
    def _by_point(self) -> dict[Point, Value]:
        return dict(zip(self.points, self.values, strict=True))

    @property
    def points(self) -> list[Point]:
        return self.supercell.points(len(self.values) // len(self.supercell))

    def __call__(self, point: Point) -> Value:
        return self._by_point[self.supercell.reduced(point[0]), point[1]]

    def on(self, supercell: Supercell) -> Pattern:
        points = supercell.points(len(self.values) // len(self.supercell))
        return Pattern(supercell, tuple(map(self, points)))

    def primitive(self) -> Pattern:
        """The same pattern on the smallest supercell that repeats it."""
        steps = [
            step
            for step in self.supercell.cells
            if all(self((tuple(map(add, n, step)), i)) == x for (n, i), x in self._by_point.items())
        ]
        return self.on(Supercell.spanned((*self.supercell.rows, *steps))) if steps[1:] else self

    def moved(self, operation: Operation) -> Pattern:
        supercell = turned(self.supercell, operation.matrix)
        images = (operation(point) for point in self._by_point)
        places = ((supercell.reduced(cell), site) for cell, site in images)
        return Pattern(
            supercell, tuple(x for _, x in sorted(zip(places, self.values, strict=True)))
        )

    def alike_states(self, q: int) -> list[int]:
        """The sizes of the sets of Potts states that it does not tell apart, largest first."""
        columns = (tuple(part[x::q] for _, part in self.values) for x in range(q))
        return sorted(Counter(columns).values(), reverse=True)

    def relabelled(self, relabelling: Relabelling) -> Pattern:
        if not relabelling:
            return self
        q, before = len(relabelling), inverted(relabelling)

        def changed(part: tuple[int, ...]) -> tuple[int, ...]:
            if relabelling == REVERSAL:
                return tuple(-x for x in part)
            return tuple(part[start + x] for start in range(0, len(part), q) for x in before)

        return Pattern(self.supercell, tuple((kept, changed(part)) for kept, part in self.values))
