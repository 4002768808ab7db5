"""How the unknowns of a state relate to those of its symmetry copies, and of its parent phases."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import TypeAlias

from symcvi._arithmetic import Scalar
from symcvi.homogeneous.equations._orders import Symmetry
from symcvi.model._cell import Point, Points
from symcvi.model._components import PottsComponents
from symcvi.model._images import Conjugate, Image, conjugates, image, substituted, summed, ties
from symcvi.model._move import Move
from symcvi.model._order import Order
from symcvi.model._regions import Orbit
from symcvi.model._relabelling import REVERSAL
from symcvi.model._spins import Rational
from symcvi.model._statistics import Parameter, Statistics, statistics_of
from symcvi.model._supercell import Pattern, Supercell
from symcvi.model._unknown import Unknown

# Places in a list of values, each with its weight in their sum.
Combination: TypeAlias = tuple[tuple[int, Rational], ...]
# How an unknown follows from the values of another state. A band coordinate has None.
Source: TypeAlias = Combination | None


def combined(weights: Combination, values: Sequence[Scalar], zero: Scalar) -> Scalar:
    return sum((values[i] * n.numerator / n.denominator for i, n in weights), zero)


class OrderedUnknowns:
    def __init__(self, symmetry: Symmetry, order: Order, unknowns: Sequence[Unknown]) -> None:
        self.symmetry, self.order, self.setup = symmetry, order, symmetry.setup(order)
        self._unknowns = unknowns

    def conjugates(self) -> tuple[Statistics, list[Conjugate | None]]:
        """What each unknown stands for. A cache may replace the statistics, so none is kept."""
        statistics = statistics_of(self.setup.ansatz)
        lists: dict[str, Sequence[Conjugate]] = {
            "parameter": statistics.parameters,
            "multiplier": statistics.constraints,
        }
        return statistics, [
            lists[x.role][x.index] if x.role in lists else None for x in self._unknowns
        ]

    def _images(self, other: OrderedUnknowns, target: Statistics, move: Move) -> list[Image | None]:
        back, spins = move.inverse, self.setup.ansatz.spins

        def place(points: Points) -> Points:
            if self.setup.collapsed:
                return points
            return other.setup.inward(back.of(self.setup.outward(points)))

        own = self.conjugates()[1]
        return [image(x, spins, target, place, move.relabelling) if x else None for x in own]

    def sources(self, other: OrderedUnknowns, move: Move) -> list[Source]:
        """Each unknown in terms of all the θ and λ of another state, once that has been moved."""
        target = statistics_of(other.setup.ansatz)
        listed = conjugates(target)
        return [_placed(each, listed) for each in self._images(other, target, move)]

    @cached_property
    def mirror(self) -> list[Source] | None:
        """The unknowns of the other state in terms of its own, where there are just two."""
        moves = self.symmetry.moves(self.order)
        if not self.symmetry.copies(self.order) == len(moves) == 2:
            return None
        statistics, own = self.conjugates()
        images = self._images(self, statistics, moves[1])
        return [_placed(each and substituted(each, ties(statistics)), own) for each in images]

    def fields(self, pattern: Pattern) -> list[int]:
        """For each unknown, the value of a pattern of fields on single spins."""
        spins = self.setup.ansatz.spins

        def value(each: Parameter) -> int:
            ((position,), (power,)) = each.instances[0]
            point = self.setup.outward(each.region.points)[position]
            there = pattern.values[0] if self.setup.collapsed else pattern(point)
            if isinstance(spins, PottsComponents):
                return round(sum(h * spins.indicator(0, x)[power] for x, h in enumerate(there[1])))
            # The label of a Potts field is 0.
            power = power or 1
            return there[power % 2][(power - 1) // 2]

        return [
            value(each) if isinstance(each, Parameter) and unknown.on_site else 0
            for each, unknown in zip(self.conjugates()[1], self._unknowns, strict=True)
        ]

    @cached_property
    def supercell(self) -> Supercell:
        """The one that holds any of the state's copies."""
        lattice = self.order.superlattice
        return lattice.conventional if lattice else Supercell.cube(self.symmetry.group.dimension)

    @cached_property
    def points(self) -> list[Point]:
        return self.supercell.points(self.symmetry.group.sites)

    def site(self, point: Point) -> int:
        """Which site of the ansatz's cell it is."""
        return self.setup.inward((point,))[0][1]

    def frozen(self, state: Callable[[Point], int]) -> tuple[int, ...]:
        """The state of each kind of site."""
        if self.setup.collapsed:
            return (state(self.points[0]),)
        sites = statistics_of(self.setup.ansatz).regions.sites
        return tuple(state(self.setup.outward(site.points)[0]) for site in sites)

    @cached_property
    def differences(self) -> tuple[list[Combination], list[list[int]]]:
        """Sums of the sites' moments, and for each copy those that vanish where it is the same."""
        symmetry = self.symmetry
        moves = list(symmetry.moves(self.order)[1:])
        listed = symmetry.group.reversible or self.order.disordered or self.order.states
        if symmetry.symmetric and not listed:
            # Potts states become alike where M vanishes, as if the spins could be reversed.
            moves.append(Move(symmetry.group.identity, REVERSAL))
        found = {tuple(sorted(self._between(move))) for move in moves}
        places = {each: i for i, each in enumerate(sorted(set().union(*found)))}
        return list(places), [[places[x] for x in each] for each in sorted(found) if each]

    @cached_property
    def mean_fields(self) -> list[dict[int, float]]:
        """For each moment of a site, the unknowns' weights in the mean θ that acts on it."""
        (statistics, own), spins = self.conjugates(), self.setup.ansatz.spins
        found = []
        for site, n in _moments(statistics):
            counts: Image = {
                each: each.region.density * len(each.instances)
                for each in statistics.parameters
                if each.statistic.orbit is site and (each.statistic.labels[0][0] or 1) == n
            }
            # With this factor the θ of components are relabelled as their moments are.
            size = spins.square(n) / spins.square(1) if isinstance(spins, PottsComponents) else 1
            size /= Fraction(sum(counts.values()) or 1)
            kept = (x for x in substituted(counts, ties(statistics)).items() if x[0] in own)
            places = ((own.index(each), weight) for each, weight in kept)
            found.append(
                {i: float(size * weight) / self._unknowns[i].scale for i, weight in places}
            )
        return found

    def _between(self, move: Move) -> set[Combination]:
        statistics = statistics_of(self.setup.ansatz)
        regions, moments = statistics.regions, _moments(statistics)
        ends = {
            tuple(regions.of_sites[self.site(p)] for p in (point, move.operation(point)))
            for point in self.points
        }
        found: set[Combination] = set()
        for (here, there), (i, (site, n)) in product(ends, enumerate(moments)):
            if site is here:
                parts = statistics.spins.relabelled(n, move.relabelling).items()
                others = ((moments.index((there, m)), -weight) for m, weight in parts)
                if terms := sorted(summed([(i, 1), *others]).items()):
                    # A difference and its negative say the same.
                    half = Fraction(1 if terms[0][1] > 0 else -1, 2)
                    found.add(tuple((j, weight * half) for j, weight in terms))
        return found


def _placed(value: Image | None, listed: Sequence[Conjugate | None]) -> Source:
    return None if value is None else tuple((listed.index(x), n) for x, n in value.items())


def _moments(statistics: Statistics) -> list[tuple[Orbit, int]]:
    """Each kind of site with each power of its spin, in the order of the generated group."""
    sites, sector = statistics.regions.sites, statistics.sectors[0]
    return [(site, n) for site in sites for n in statistics.spins.powers(sector, *site.sites)]
