"""Where each region enters χ⁻¹(k), the free energy's Hessian at fixed λ.

    H(k) = Σ_R c_R Cov_R⁻¹ exp(ik·Δ) − Λ(k)

A region's Σ q log q is the Legendre transform of its log Z, so its Hessian is the inverse of its
belief's covariance matrix. A moment that one region alone holds is eliminated by leaving it out of
that matrix. The rows that remain are the sites' statistics and those that regions share, and χ(k)
is the sites' block of H(k)⁻¹.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from operator import sub

from symcvi import _limits
from symcvi._errors import InputError
from symcvi.model._ansatz import Ansatz
from symcvi.model._cell import Points, Step, shape
from symcvi.model._regions import Orbit, Positions, restricted
from symcvi.model._spins import Product, Sector
from symcvi.model._statistics import Covariance, Statistics, statistics_of


@dataclass(frozen=True)
class Contribution:
    """The copies of a region in one cell that keep the same statistics."""

    region: Orbit
    products: tuple[Product, ...]
    # For each copy and each statistic, its row and its cell.
    copies: list[list[tuple[int, Step]]]

    def index(self, position: int, power: int) -> int:
        return self.products.index(Product(((position, power),)))


class Kernel:
    """The rows of H(k) in one sector, and the regions that contribute to them."""

    def __init__(self, statistics: Statistics, sector: Sector) -> None:
        self.statistics, self.sector = statistics, sector
        self.ansatz = ansatz = statistics.ansatz
        regions, spins = statistics.regions, ansatz.spins
        self._rows: dict[tuple[Points, Product], int] = {}
        # Each site of the cell, with its kind, and the row of each of its powers.
        self.sites: list[tuple[Points, Orbit, dict[int, int]]] = []
        for orbit in regions.sites:
            for site in sorted(orbit.copies):
                powers = spins.powers(sector, *orbit.sites)
                rows = {n: self._row(site, (0,), Product(((0, n),)))[0] for n in powers}
                self.sites.append((site, orbit, rows))
        self.site_rows = len(self._rows)
        self.contributions = [each for region in regions.counted for each in self._of(region)]
        self.size = len(self._rows)
        # The subset and the statistic that each row stands for.
        self.rows = list(self._rows)
        if self.size > _limits.RESPONSE_ROWS:
            raise InputError(
                f"χ⁻¹(k) would have {self.size} rows, and the limit is {_limits.RESPONSE_ROWS}. "
                "Use a smaller cell or a smaller cluster."
            )
        self.covariances = [each for each in statistics.covariances if each.sector == sector]

    def _row(self, copy: Points, positions: Positions, product: Product) -> tuple[int, Step]:
        """The positions are in the order of their points, which no translation changes."""
        subset = restricted(copy, positions)
        row = self._rows.setdefault((shape(subset), product), len(self._rows))
        return row, subset[0][0]

    def _of(self, region: Orbit) -> list[Contribution]:
        kept = [positions for o, positions in region.subsets if len(o) == 1 or o.shared]
        found: dict[tuple[Product, ...], list[list[tuple[int, Step]]]] = {}
        for copy in region.copies:
            places = {}
            for subset in kept:
                positions = tuple(sorted(subset, key=copy.__getitem__))
                sites = tuple(copy[i][1] for i in positions)
                for product in self.ansatz.spins.products(self.sector, sites):
                    places[product.at(positions)] = self._row(copy, positions, product)
            products = sorted(places, key=lambda p: (len(p.factors) + len(p.blocks) > 1, p))
            found.setdefault(tuple(products), []).append([places[p] for p in products])
        return [Contribution(region, *each) for each in found.items() if each[0]]

    def elements(self, orbit: Orbit, a: int, b: int) -> list[tuple[Step, int, int]]:
        """The offset and the two rows that join these powers at the ends of each such subset."""
        found = []
        for copy in orbit.copies:
            ends = ((0, a), (len(orbit) - 1, b))
            (r, start), (c, end) = (self._row(copy, (i,), Product(((0, n),))) for i, n in ends)
            found.append((offset(start, end), r, c))
        return found

    def support(self, covariance: Covariance) -> list[tuple[Step, int, int]]:
        """Every element of the real-space χ that has this value."""
        found = [x for a, b in covariance.powers for x in self.elements(covariance.orbit, a, b)]
        return sorted({*found, *((tuple(-n for n in step), c, r) for step, r, c in found)})

    def holder(self, orbit: Orbit) -> tuple[Contribution, Positions] | None:
        """A region whose belief gives the covariances on a subset; none for a mean-field bond."""
        listed = sorted(self.contributions, key=lambda each: each.region is not orbit)
        places = ((each, where) for each in listed for where in orbit.within(each.region))
        return next(places, None)


def offset(start: Step, end: Step) -> Step:
    return tuple(map(sub, end, start))


@lru_cache(maxsize=32)
def kernel_for(statistics: Statistics, sector: Sector) -> Kernel:
    """Orbits and covariances are told apart by identity, so a kernel must share its user's."""
    return Kernel(statistics, sector)


def kernel_of(ansatz: Ansatz, sector: Sector) -> Kernel:
    return kernel_for(statistics_of(ansatz), sector)
