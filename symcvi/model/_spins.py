"""Spin spaces: their states, and the statistics in which a belief is linear.

A state lists, for each site of a subset, which of its values it takes. A label names a statistic
on a subset, with one entry for each site, so that permuting the sites permutes the label.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations, product
from math import prod
from typing import TypeAlias

from symcvi._arithmetic import Scalar
from symcvi._errors import InputError
from symcvi.model._relabelling import Relabelling

Rational: TypeAlias = int | Fraction
# For each position of a subset, its site of the unit cell.
Sites: TypeAlias = tuple[int, ...]
State: TypeAlias = tuple[int, ...]
Label: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Sector:
    """Statistics that respond together. Symmetry keeps different sectors from mixing."""

    name: str
    # The powers of the site's variable that it holds: every one (None), the odd (1) or even (0).
    parity: int | None = None
    # Whether its variable is a difference of two Potts states other than the field's.
    across: bool = False


@dataclass(frozen=True, order=True)
class Product:
    """A statistic in χ⁻¹: powers of the sector's variable, times an indicator for Potts spins."""

    # (position, power)
    factors: tuple[tuple[int, int], ...]
    # Spins in one block agree, those in different blocks differ, and none is in state 0.
    blocks: tuple[tuple[int, ...], ...] = ()

    def holds(self, state: State) -> bool:
        found = [{state[i] for i in block} for block in self.blocks]
        return all(len(x) == 1 for x in found) and len(set().union({0}, *found)) > len(found)

    def at(self, positions: Sequence[int]) -> Product:
        """The same statistic, on these positions of a larger set."""
        factors = sorted((positions[i], power) for i, power in self.factors)
        blocks = sorted(tuple(sorted(positions[i] for i in block)) for block in self.blocks)
        return Product(tuple(factors), tuple(blocks))


@dataclass(frozen=True)
class ValuedSpins:
    """Each site takes a few real values. A label is the power of each spin in a product."""

    # For each site of the cell, in descending order.
    values: tuple[tuple[Rational, ...], ...]

    def count(self, site: int) -> int:
        return len(self.values[site])

    def states(self, sites: Sites, apart: int = 1) -> list[State]:
        return list(product(*(range(self.count(site)) for site in sites)))

    def multiplicity(self, state: State, q: Scalar, apart: int = 1) -> Scalar:
        return 1

    def representative(self, sites: Sites, state: State, disordered: bool) -> State:
        """One of the states that the symmetry of the spins makes alike."""
        flipped = tuple(self.count(site) - 1 - x for site, x in zip(sites, state, strict=True))
        return min(state, flipped) if disordered else state

    def labels(self, sites: Sites) -> list[Label]:
        return list(product(*(range(1, self.count(site)) for site in sites)))

    def canonical(self, label: Label) -> Label:
        return label

    def power(self, site: int, n: int, x: int) -> Rational:
        """A site's nth statistic, in state x."""
        return self.values[site][x] ** n

    def degree(self, n: int) -> int:
        """Of the nth statistic, as a polynomial in a variable of the spin's size."""
        return n

    def value(self, sites: Sites, label: Label, state: State) -> Rational:
        return prod(self.power(s, n, x) for s, n, x in zip(sites, label, state, strict=True))

    def offset(self, label: Label) -> Rational:
        """The constant that a term of the Hamiltonian adds to its statistic."""
        return 0

    def relabelled(self, n: int, relabelling: Relabelling) -> dict[int, Rational]:
        """The nth statistic of a spin, in terms of those of the relabelled spin."""
        return {n: (-1) ** n if relabelling else 1}

    def invariant(self, label: Label) -> bool:
        """Whether a field on this statistic keeps the full symmetry of the spins."""
        return sum(label) % 2 == 0

    def term(self, powers: tuple[int, ...]) -> Label:
        """The statistic that a term of the Hamiltonian couples to."""
        return powers

    def indicator(self, site: int, x: int) -> list[Fraction]:
        """The polynomial in the spin that is 1 in state x and else 0, lowest power first."""
        values, found, zero = self.values[site], [Fraction(1)], Fraction(0)
        for other in (value for value in values if value != values[x]):
            terms = zip([zero, *found], [*found, zero], strict=True)
            found = [(a - other * b) / (values[x] - other) for a, b in terms]
        return found

    def size(self, site: int) -> Rational:
        """Half of the range of the site's values."""
        return Fraction(self.values[site][0] - self.values[site][-1], 2)

    @property
    def reversible(self) -> bool:
        """Whether s → −s permutes each site's states."""
        return all(row == tuple(-x for x in reversed(row)) for row in self.values)

    def sectors(self, disordered: bool) -> tuple[Sector, ...]:
        """The first holds the spin itself."""
        if not disordered:
            return (Sector("longitudinal"),)
        even = (Sector("even", 0),) * any(len(row) > 2 for row in self.values)
        return (Sector("longitudinal", 1), *even)

    def powers(self, sector: Sector, site: int) -> list[int]:
        return [n for n in range(1, self.count(site)) if sector.parity in (None, n % 2)]

    def variable(self, sector: Sector, site: int, x: int, q: Scalar, power: int = 1) -> Scalar:
        return self.power(site, power, x)

    def norm(self, sector: Sector, q: Scalar) -> Scalar:
        """The factor by which the covariances of `variable` are multiplied when reported."""
        return 1

    def copies(self, sector: Sector, q: Scalar) -> Scalar:
        return 1

    def products(self, sector: Sector, sites: Sites) -> list[Product]:
        """What a subset adds, in this sector, to the statistics of its own subsets."""
        labels = (x for x in self.labels(sites) if sector.parity in (None, sum(x) % 2))
        return [Product(tuple(enumerate(label))) for label in labels]


@dataclass(frozen=True)
class PottsSpins:
    """q states, of which the field picks out state 0. Only whether spins agree matters.

    States are listed up to a relabelling, so the work does not grow with q. A label is a product
    of Kronecker deltas: sites marked 0 are in state 0, and those with another common mark agree.
    Such products are dependent on q sites or more. There a label holds elements aᵢ of the field
    with q elements, and the statistic is δ(Σ aᵢxᵢ, 0).
    """

    # None stands for any q that exceeds the number of sites of every region.
    q: int | None

    @property
    def reversible(self) -> bool:
        return self.q == 2

    def states(self, sites: Sites, apart: int = 1) -> list[State]:
        """The first `apart` states are told apart. Later ones stand for any not yet met."""
        found: list[State] = [()]
        for _ in sites:
            found = [(*state, x) for state in found for x in range(max((apart - 1, *state)) + 2)]
        return [state for state in found if self.q is None or max(state) < self.q]

    def multiplicity(self, state: State, q: Scalar, apart: int = 1) -> Scalar:
        """How many states a listed one stands for."""
        return prod(q - x for x in range(apart, max(state) + 1))

    def representative(self, sites: Sites, state: State, disordered: bool) -> State:
        order = list(dict.fromkeys(state if disordered else (0, *state)))
        return tuple(map(order.index, state))

    def _by_deltas(self, count: int) -> bool:
        return self.q is None or count < self.q

    def labels(self, sites: Sites) -> list[Label]:
        if self._by_deltas(len(sites)):
            marks = PottsSpins(None).states(sites)
            found = [x for x in marks if all(x.count(mark) > 1 for mark in x if mark)]
            return sorted(found, key=lambda label: (0 in label, label))
        assert self.q
        if self.q > 4:
            raise InputError(f"{self.q} Potts states take clusters of at most {self.q - 1} sites.")
        return [x for x in self.states(sites) if 0 not in x]

    def canonical(self, label: Label) -> Label:
        return self.representative((), label, False)

    def _add(self, a: int, b: int) -> int:
        return (a + b) % 3 if self.q == 3 else a ^ b

    def _times(self, a: int, b: int) -> int:
        """The nonzero elements are a cyclic group, whose nth power is written n + 1."""
        assert self.q
        return a and b and (a + b - 2) % (self.q - 1) + 1

    def _sum(self, label: Label, state: State) -> int:
        total = 0
        for a, x in zip(label, state, strict=True):
            total = self._add(total, self._times(a, x))
        return total

    def value(self, sites: Sites, label: Label, state: State) -> Rational:
        if self._by_deltas(len(label)):
            seen = {0: 0}
            return int(all(seen.setdefault(a, x) == x for a, x in zip(label, state, strict=True)))
        # The mean over relabellings leaves every state but 0 alike.
        assert self.q
        images = [[(0, *order)[a] for a in label] for order in permutations(range(1, self.q))]
        return Fraction(sum(not self._sum(tuple(x), state) for x in images), len(images))

    def invariant(self, label: Label) -> bool:
        if self._by_deltas(len(label)):
            return 0 not in label
        return not self._sum(label, (1,) * len(label))

    def term(self, powers: tuple[int, ...]) -> Label:
        return (0,) if len(powers) == 1 else (1, 1)

    def size(self, site: int) -> Rational:
        return 1

    def sectors(self, disordered: bool) -> tuple[Sector, ...]:
        """In the disordered state all q − 1 directions are alike, and any one stands for them."""
        if self.q == 2:
            return (Sector("longitudinal", 1 if disordered else None),)
        if disordered:
            return (Sector("longitudinal", across=True),)
        return Sector("longitudinal"), Sector("transverse", across=True)

    def powers(self, sector: Sector, site: int) -> list[int]:
        return [1]

    def variable(self, sector: Sector, site: int, x: int, q: Scalar, power: int = 1) -> Scalar:
        """(q δ(x, 0) − 1)/(q − 1), whose mean is M; or δ(x, 1) − δ(x, 2)."""
        value = (x == 1) - (x == 2) if sector.across else (q * int(x == 0) - 1) / (q - 1)
        return value**power

    def degree(self, n: int) -> int:
        return 1

    def offset(self, label: Label) -> Rational:
        return 0

    def relabelled(self, n: int, relabelling: Relabelling) -> dict[int, Rational]:
        """A reversal changes the sign of M. For q > 2 it is a symmetry only where M vanishes."""
        return {n: -1 if relabelling else 1}

    def norm(self, sector: Sector, q: Scalar) -> Scalar:
        """It gives every sector the variance 1/(q − 1) in a free spin."""
        return q / (2 * (q - 1)) if sector.across else 1

    def copies(self, sector: Sector, q: Scalar) -> Scalar:
        return q - 1 - int(sector.name == "transverse") if sector.across else 1

    def products(self, sector: Sector, sites: Sites) -> list[Product]:
        if len(sites) == 1 or self.q == 2:
            kept = sector.parity in (None, len(sites) % 2)
            return [Product(tuple((i, 1) for i in range(len(sites))))] * kept
        found = []
        for state in (state for state in self.states(sites) if 0 not in state):
            marks = range(1, max(state) + 1)
            blocks = tuple(tuple(i for i, x in enumerate(state) if x == mark) for mark in marks)
            # Where the blocks use up all q − 1 states, their variables sum to zero.
            marked = blocks[: -1 if len(blocks) + 1 == self.q else None]
            factors = [((block[0], 1),) for block in marked] if sector.across else [()]
            found += [Product(factor, blocks) for factor in factors]
        return found


Spins: TypeAlias = ValuedSpins | PottsSpins
