"""The covariance matrix V of each region's kept statistics, and the real-space H that they sum to.

The inverses W stay symbols: expanding one is what makes a large cluster intractable.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from itertools import product
from math import prod
from typing import TypeAlias

import sympy

from symcvi.model._cell import Points, Step
from symcvi.model._hamiltonian import Coupling, Term, canonical
from symcvi.model._kernel import Contribution, Kernel, offset
from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins, Product, ValuedSpins
from symcvi.symbolic._derivation import SymbolicDerivation, listed
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._places import place, spelled, spins_of
from symcvi.symbolic._simplify import rational, shortest
from symcvi.symbolic._symbols import Expr

# The elements of H in real space, by their offset, row and column.
Elements: TypeAlias = dict[tuple[Step, int, int], Expr]


@dataclass(frozen=True)
class RegionMatrix:
    """A `Contribution`, with its statistics in the order in which they are shown."""

    name: str
    counting: Expr
    V: Expr
    W: Expr
    copies: list[list[tuple[int, Step]]]
    # For each element, the first that the region's symmetry makes equal to it.
    first: dict[tuple[int, int], tuple[int, int]]


class RegionMatrices:
    """Making one writes V and W of one sector onto the derivation."""

    def __init__(self, free: FreeEnergy, kernel: Kernel, derivation: SymbolicDerivation) -> None:
        self._free, self._kernel, self._derivation = free, kernel, derivation
        self._symbol = partial(free.names.in_sector, kernel.sector)
        self._named: dict[str, dict[Expr, Expr]] = defaultdict(dict)
        self._titles: Counter[str] = Counter()
        counted = (
            c for c in reversed(kernel.contributions) if derivation.put(free.weight[c.region])
        )
        self.regions = [self._write(each) for each in counted]

    def direct(self) -> Elements:
        """Λ. On a regular graph a site has z/2 bonds for each one of the chain's."""
        free, kernel = self._free, self._kernel
        return {
            where: free.direct(each) * free.density[each.orbit] / each.orbit.density
            for each in kernel.covariances
            for where in kernel.support(each)
        }

    def elements(self) -> Elements:
        """Σ (counting number) W − Λ."""
        found: Elements = defaultdict(int, {key: -value for key, value in self.direct().items()})
        for region in self.regions:
            for copy in region.copies:
                for (i, (r, a)), (j, (c, b)) in product(enumerate(copy), repeat=2):
                    found[offset(a, b), r, c] += region.counting * region.W[region.first[i, j]]
        return dict(found)

    def log_determinant(self) -> Expr:
        """Σ (counting number) log det V, over the regions of a cell."""
        return sympy.Add(
            *(x.counting * len(x.copies) * sympy.log(sympy.Determinant(x.V)) for x in self.regions)
        )

    def _write(self, contribution: Contribution) -> RegionMatrix:
        free, derivation, region = self._free, self._derivation, contribution.region
        ranks = [free.names.order(region).index(i) for i in range(len(region))]
        products = sorted(contribution.products, key=lambda p: (len(_positions(p)), p.at(ranks)))
        title = free.names.region(region)
        self._titles[title] += 1
        marks = title, f"n{self._titles[title]}" * (self._titles[title] > 1)
        name, size = self._symbol(*marks).name, len(products)
        V, W = (sympy.MatrixSymbol(self._symbol(head, *marks).name, size, size) for head in "VW")
        if size > 1:
            self._say_rows(V, region, products)
        first = _first_alike(region, products)
        covariance = self._covariances(region)
        values = {
            (i, j): covariance(products[i], products[j]) for i, j in sorted({*first.values()})
        }
        derivation.define(V, sympy.ImmutableMatrix(size, size, lambda i, j: values[first[i, j]]))
        derivation.define(W, sympy.Inverse(V))
        if size == 1:
            derivation.notation[sympy.Determinant(V)] = values[0, 0]
            derivation.notation[sympy.Inverse(V)] = sympy.ImmutableMatrix([1 / values[0, 0]])
        order = [contribution.products.index(each) for each in products]
        copies = [[copy[i] for i in order] for copy in contribution.copies]
        return RegionMatrix(name, free.weight[region] / region.density, V, W, copies, first)

    def _say_rows(self, V: Expr, region: Orbit, products: list[Product]) -> None:
        free = self._free
        potts = isinstance(free.statistics.spins, PottsSpins)
        plain = spins_of(free, region)
        spins = spins_of(free, region, partial(self._symbol, "psi")) if potts else plain
        rows, parts = [], []
        for each in products:
            blocks = " / ".join(" ".join("{}" for _ in block) for block in each.blocks)
            rows.append(" ".join(["{}"] * bool(each.factors) + [f"[{blocks}]"] * bool(blocks)))
            parts += [prod(spins[i] ** n for i, n in each.factors)] * bool(each.factors)
            parts += [plain[i] for block in each.blocks for i in block]
        self._derivation.say(
            f"On {place(free, region)}, {{}} is the covariance matrix of {listed(rows)}:", V, *parts
        )

    def _name(self, head: str, value: Expr) -> Expr:
        named = self._named[head]
        if value.is_Atom:
            return value
        if value not in named:
            name = self._symbol(head, str(len(named) + 1))
            named[value] = self._derivation.define(name, value, shortest(_factored(value), value))
        return named[value]

    def _covariances(self, region: Orbit) -> Callable[[Product, Product], Expr]:
        free, known = self._free, {}
        for each in self._kernel.covariances:
            for ends, (a, b) in product(each.orbit.within(region), each.powers):
                pair = Product(((ends[0], a),)), Product(((ends[-1], b),))
                known[frozenset(pair)] = free.names.covariance(each)
        valued = isinstance(free.statistics.spins, ValuedSpins)
        mean = cache((self._in_moments if valued else self._in_probabilities)(region))
        norm = self._derivation.put(free.statistics.spins.norm(self._kernel.sector, free.beliefs.q))

        def covariance(a: Product, b: Product) -> Expr:
            if (name := known.get(frozenset((a, b)))) is not None:
                return name
            means = prod(mean(x) if valued else self._name("mu", mean(x)) for x in (a, b))
            return self._name("c", norm * (mean(a, b) - means))

        return covariance

    def _in_moments(self, region: Orbit) -> Callable[..., Expr]:
        """The mean of a product of statistics, which is a polynomial in the spins."""
        free, spins = self._free, self._free.statistics.spins
        assert isinstance(spins, ValuedSpins)
        values = [tuple(map(Fraction, row)) for row in spins.values]

        def mean(*statistics: Product) -> Expr:
            powers = sum((Counter(dict(each.factors)) for each in statistics), Counter[int]())
            points = tuple(region.points[i] for i in powers)
            whole = Term(points, tuple(powers.values()), Coupling(Fraction(1)))
            terms, energy = canonical([whole], values)
            total = sympy.S(-energy.constant)
            for term in terms:
                orbit, order = free.regions.locate(term.points)
                statistic = free.statistics.statistic(orbit, tuple(term.powers[i] for i in order))
                total += term.coupling.constant * free.moments[statistic]
            return total

        return mean

    def _in_probabilities(self, region: Orbit) -> Callable[..., Expr]:
        """The same for Potts spins, whose transverse statistics are no sums of the moments'."""
        free, spins, sector = self._free, self._free.statistics.spins, self._kernel.sector
        q = self._derivation.put(free.beliefs.q)
        q = Fraction(q.p) if q.is_Integer else q
        index, belief = free.statistics.classes(region).index, free.beliefs.of(region)
        states = {x: belief.probabilities[index(x)] for x in spins.states(region.sites, 3)}

        @cache
        def column(each: Product) -> list[Expr]:
            return [
                each.holds(x) * prod(spins.variable(sector, 0, x[i], q) for i, _ in each.factors)
                for x in states
            ]

        def mean(*statistics: Product) -> Expr:
            totals: dict[Expr, Expr] = defaultdict(int)
            for (x, p), *values in zip(states.items(), *map(column, statistics), strict=True):
                if all(values):
                    totals[p] += spins.multiplicity(x, q, 3) * prod(values)
            return sympy.Add(*(total * p for p, total in totals.items()))

        return mean


def _factored(value: Expr) -> Expr:
    """A long sum seldom has factors, and the search for them is slow."""
    return rational(value) if len(sympy.Add.make_args(value)) == 2 else value


def _positions(statistic: Product) -> list[int]:
    return sorted({i for i, _ in statistic.factors}.union(*statistic.blocks))


def describe(free: FreeEnergy, points: Points, statistic: Product) -> str:
    """A spin is written as its site."""

    def sites(positions: tuple[int, ...]) -> str:
        text = spelled(free.ansatz, (points[i] for i in positions))
        return text.replace("(", "s(") if len(free.ansatz.names) == 1 else text

    factors = " ".join(sites((i,)) + f"^{n}" * (n > 1) for i, n in statistic.factors)
    blocks = " / ".join(map(sites, statistic.blocks))
    return f"{factors} [{blocks}]".strip() if blocks else factors


def _first_alike(region: Orbit, products: list[Product]) -> dict[tuple[int, int], tuple[int, int]]:
    """A symmetry of the region makes elements of W equal only if it permutes the statistics."""
    index = {each: i for i, each in enumerate(products)}
    images = ([each.at(move) for each in products] for move in region.symmetry)
    moves = [[index[each] for each in image] for image in images if index.keys() == {*image}]
    first: dict[tuple[int, int], tuple[int, int]] = {}
    for i, j in product(range(len(products)), repeat=2):
        for move in moves if (i, j) not in first else ():
            first[move[i], move[j]] = first[move[j], move[i]] = i, j
    return first
