"""The states of least energy on small supercells, by enumeration."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from itertools import product

from symcvi import _limits
from symcvi.model._cell import Point, Points, translated
from symcvi.model._geometry import Matrix
from symcvi.model._hamiltonian import ISING, Hamiltonian
from symcvi.model._order import Group
from symcvi.model._supercell import Pattern, Supercell, Value, supercells, turned

# Products of spins that one search may evaluate, and the most states of one supercell.
_WORK, _MOST_STATES = 300_000, 2**14
# What it costs, in such products, to turn a supercell.
_TURN = 300


@dataclass(frozen=True)
class FrozenState:
    """A periodic state.

    Its pattern holds twice each spin's place from the middle of its values, or a 1 for its Potts
    state and a 0 for each other.
    """

    pattern: Pattern
    # Per site, without the Hamiltonian's constant.
    energy: float


def as_valued(energy: Hamiltonian) -> Hamiltonian:
    """Two Potts states are Ising spins with half the couplings, but for a constant."""
    if energy.states != 2:
        return energy
    terms = tuple(replace(each, coupling=each.coupling * Fraction(1, 2)) for each in energy.terms)
    return replace(energy, values=(ISING,) * len(energy.names), states=None, terms=terms)


def _delta(spins: Iterable[float]) -> float:
    """A lone Potts spin is compared with state 0."""
    first, second, *_ = *spins, 0
    return first == second


class Enumeration:
    """With `bond_weight`, the chain stands for a regular graph that has so many bonds a site."""

    def __init__(self, energy: Hamiltonian, bond_weight: float = 1) -> None:
        self._sites, self._states = len(energy.names), energy.states or 0
        rows = [range(self._states)] * self._sites if self._states else energy.values
        self._values = [tuple(map(float, row)) for row in rows]
        # What a term is without its coupling, from the values of its factors.
        self._value: Callable[[Iterable[float]], float] = _delta if self._states else math.prod
        self._terms = [
            (float(t.coupling.constant) * (bond_weight if len(t.points) > 1 else 1), t)
            for t in energy.terms
        ]
        largest = max(abs(x) for row in self._values for x in row)
        # Energies that differ by less than this are equal.
        self.tolerance = 1e-12 * sum(abs(J) * largest ** sum(t.powers) for J, t in self._terms)

    def state(self, pattern: Pattern, point: Point) -> int:
        """Which of its values the spin takes."""
        if self._states:
            return pattern(point)[1].index(1)
        return (len(self._values[point[1]]) - 1 - pattern(point)[1][0]) // 2

    def _marks(self, count: int) -> list[Value]:
        """What a pattern has for each of a spin's states."""
        if self._states:
            return [((), tuple(int(x == y) for y in range(count))) for x in range(count)]
        return [((), (rank,)) for rank in range(count - 1, -count, -2)]

    def lowest(
        self, supercell: Supercell, classes: Sequence[int], margin: float
    ) -> list[FrozenState]:
        """Those within `margin` of the least, where the points of one class have one value."""
        points = supercell.points(self._sites)
        of = dict(zip(points, classes, strict=True))
        values = {each: self._values[site] for (_, site), each in of.items()}
        if math.prod(map(len, values.values())) > _MOST_STATES:
            return []
        places = {each: i for i, each in enumerate(values)}
        polynomial: dict[tuple[int, ...], float] = defaultdict(float)
        for step, (J, term) in product(supercell.cells, self._terms):
            copy = zip(translated(term.points, step), term.powers, strict=True)
            factors = (places[of[supercell.reduced(n), s]] for (n, s), p in copy for _ in range(p))
            polynomial[tuple(sorted(factors))] -= J / len(points)
        value = self._value
        energies = [
            sum(J * value(map(spins.__getitem__, factors)) for factors, J in polynomial.items())
            for spins in product(*values.values())
        ]
        found, most = [], min(energies) + margin + self.tolerance
        marks = (self._marks(len(row)) for row in values.values())
        for energy, state in zip(energies, product(*marks), strict=True):
            if energy <= most:
                pattern = Pattern(supercell, tuple(state[places[c]] for c in classes))
                found.append(FrozenState(pattern, energy))
        return found

    def against_field(self, pattern: Pattern) -> bool:
        """Whether reversing every spin lowers the energy, by however little."""
        gains = [
            J * self._term(pattern, translated(term.points, step), term.powers, {})
            for step, (J, term) in product(pattern.supercell.cells, self._terms)
            if sum(term.powers) % 2
        ]
        return sum(gains) < -1e-12 * sum(map(abs, gains))

    def _term(
        self, pattern: Pattern, points: Points, powers: Sequence[int], changed: dict[Point, float]
    ) -> float:
        spins = (changed.get(p, self._values[p[1]][self.state(pattern, p)]) for p in points)
        return self._value(x**n for x, n in zip(spins, powers, strict=True))

    def rigid(self, pattern: Pattern) -> bool:
        """Whether changing any one spin costs energy, so that the state lasts above T = 0."""
        for point in pattern.points:
            around = [
                (J, translated(translated(term.points, own[0], -1), point[0]), term.powers)
                for J, term in self._terms
                for own in term.points
                if own[1] == point[1]
            ]
            gains = [
                sum(J * self._term(pattern, copy, powers, {point: x}) for J, copy, powers in around)
                for x in self._values[point[1]]
            ]
            held = gains.pop(self.state(pattern, point))
            if max(gains, default=-math.inf) >= held - self.tolerance:
                return False
        return True

    def affordable(self, group: Group) -> Iterator[list[Supercell]]:
        """One supercell of each shape, size after size, for as long as the work allows."""
        work = 0
        for cells in range(1, _limits.SEARCHED_CELLS + 1):
            states = math.prod(map(len, self._values)) ** cells
            # About so many supercells have this size, and each is turned by every generator.
            work += cells ** (group.dimension - 1) * len(group.operations) * _TURN
            if states > _MOST_STATES or work > _WORK:
                return
            shapes = _distinct(tuple(x.matrix for x in group.operations), cells)
            work += len(shapes) * states * cells * len(self._terms)
            if work > _WORK:
                return
            yield shapes


@lru_cache(maxsize=64)
def _distinct(rotations: tuple[Matrix, ...], cells: int) -> list[Supercell]:
    """One supercell of each shape. Every trace of a phase diagram asks for the same ones."""
    found: list[Supercell] = []
    seen: set[Supercell] = set()
    for first in supercells(len(rotations[0]), cells):
        waiting = [first] * (first not in seen)
        found += waiting
        seen.add(first)
        for each in waiting:
            images = {turned(each, matrix) for matrix in rotations} - seen
            waiting += images
            seen |= images
    return found
