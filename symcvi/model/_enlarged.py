"""A superlattice as a lattice in its own right, with a larger cell and less symmetry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from operator import add, mul
from string import ascii_uppercase

from symcvi.model._ansatz import Ansatz
from symcvi.model._cell import Cell, Point, Points, Step, shape, translated
from symcvi.model._components import PottsComponents
from symcvi.model._geometry import Matrix, applied, inner, short_basis
from symcvi.model._hamiltonian import Monomial, monomial
from symcvi.model._move import Move, numbered_orbits
from symcvi.model._order import Superlattice
from symcvi.model._primitive import dot, inverse
from symcvi.model._spins import Label, Rational, Spins, ValuedSpins
from symcvi.model._supercell import Supercell
from symcvi.model._symmetry import Operation, monomial_orbit


def short_translations(cell: Cell, supercell: Supercell) -> Matrix:
    """The shortest basis of a supercell, in primitive translations."""
    rows = supercell.rows
    gram = tuple(tuple(inner(cell, a, b) for b in rows) for a in rows)
    columns = tuple(zip(*rows, strict=True))
    return tuple(applied(columns, each) for each in short_basis(Cell(gram, ())).vectors)


class Enlarged:
    """The ansatz of a state on a superlattice, from the `uniform` one of its model."""

    def __init__(self, uniform: Ansatz, superlattice: Superlattice) -> None:
        self._supercell, cell = superlattice.supercell, uniform.cell
        rows = short_translations(cell, self._supercell)
        self.period = self._supercell.period
        # Its columns are the new cell's translations.
        self.basis: Matrix = tuple(zip(*rows, strict=True))
        squares = inverse([[Fraction(dot(a, b)) for b in rows] for a in rows])
        assert squares
        self._duals = [[sum(map(mul, row, column)) for column in self.basis] for row in squares]
        # Each new site is the translate of an old one that lies within the new cell.
        self._points = [self._nearest(p) for p in self._supercell.points(len(uniform.names))]
        self._sites = {
            (self._supercell.reduced(step), site): i for i, (step, site) in enumerate(self._points)
        }
        operations = tuple(map(self._operation, superlattice.operations))
        spins = uniform.spins
        if superlattice.states:
            spins = PottsComponents.on(len(self._points), superlattice.states)
        elif isinstance(spins, ValuedSpins):
            spins = ValuedSpins(tuple(spins.values[site] for _, site in self._points))
        terms = self._terms(uniform, spins, operations)
        # For each of the new terms, the model's term whose coupling it has, and a factor on that.
        self.origins = tuple(terms.values())
        places = (list(map(add, step, cell.positions[site])) for step, site in self._points)
        origin = (0,) * cell.dimension
        sites = [((origin, site), 0) for site in range(len(self._points))]
        numbers = numbered_orbits(sites, list(map(Move, operations)), lambda p: (origin, p[1]))
        orbits = sorted({*numbers.values()})
        self.ansatz = replace(
            uniform,
            cell=Cell(
                tuple(tuple(inner(cell, a, b) for b in rows) for a in rows),
                tuple(tuple(sum(map(mul, dual, x)) for dual in self._duals) for x in places),
            ),
            names=tuple(ascii_uppercase[orbits.index(numbers[x])] for x in sites),
            spins=spins,
            operations=operations,
            terms=tuple((points, spins.term(powers)) for points, powers in terms),
            neighbours=self._copies(uniform.neighbours),
            clusters=self._copies(uniform.clusters),
            restoring=tuple(
                Move(self._operation(x.operation), x.relabelling) for x in superlattice.restoring
            ),
        )

    def _nearest(self, point: Point) -> Point:
        whole = tuple(sum(map(mul, dual, point[0])) // 1 for dual in self._duals)
        return translated([point], applied(self.basis, whole), -1)[0]

    def inward(self, point: Point) -> Point:
        """From the model's cells to the new ones."""
        site = self._sites[self._supercell.reduced(point[0]), point[1]]
        ((step, _),) = translated([point], self._points[site][0], -1)
        return self._step(step), site

    def outward(self, point: Point) -> Point:
        return translated([self._points[point[1]]], applied(self.basis, point[0]))[0]

    def phases(self, wave: Sequence[Fraction | float]) -> tuple[Fraction | float, ...]:
        """From the phases of the new cell's translations to a choice of those of the model's."""
        columns = zip(*self._duals, strict=True)
        return tuple(sum(map(mul, column, wave)) % 2 for column in columns)

    def _step(self, step: Step) -> Step:
        return tuple(int(sum(map(mul, dual, step))) for dual in self._duals)

    def _operation(self, operation: Operation) -> Operation:
        columns = (self._step(applied(operation.matrix, x)) for x in zip(*self.basis, strict=True))
        images = (self.inward(operation(point)) for point in self._points)
        return Operation(tuple(zip(*columns, strict=True)), tuple(images))

    def _copies(self, shapes: tuple[Points, ...]) -> tuple[Points, ...]:
        moved = (translated(points, step) for points in shapes for step in self._supercell.cells)
        return tuple(sorted(shape(map(self.inward, points)) for points in moved))

    def _terms(
        self, uniform: Ansatz, spins: Spins, operations: tuple[Operation, ...]
    ) -> dict[Monomial, tuple[int, Rational]]:
        """One term of each orbit that the model's orbits split into."""
        found: dict[Monomial, tuple[int, Rational]] = {}
        seen: set[Monomial] = set()
        for number, (points, label) in enumerate(uniform.terms):
            # The label of a Potts field is 0, where its power is 1.
            parts: Mapping[Label, Rational] = {tuple(n or 1 for n in label): 1}
            if isinstance(spins, PottsComponents):
                parts = spins.delta(len(points))
            for part, factor in parts.items():
                copies = sorted(monomial_orbit((points, part), uniform.operations))
                for (copy, powers), step in product(copies, self._supercell.cells):
                    placed = map(self.inward, translated(copy, step))
                    if (term := monomial(zip(placed, powers, strict=True))) not in seen:
                        found[term] = number, factor
                        seen |= monomial_orbit(term, operations)
        return found


enlarged = lru_cache(maxsize=64)(Enlarged)
