"""H(k) = χ⁻¹(k) in numbers, from the regions' probabilities, with its slopes in them.

The statistics are products of polynomials that are orthogonal in each site's belief, scaled to unit
variance. Every covariance matrix is then near the identity at high T and in a frozen state alike,
and what is kept is its excess over that, which has a relative accuracy. Intervals and power series
keep plain powers of the spins.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import numpy

from symcvi._arithmetic import Context, Scalar
from symcvi.homogeneous.equations._rounding import adjustable
from symcvi.homogeneous.zone._interface import Blocks
from symcvi.homogeneous.zone._matrices import Array, Integers, array, log_det, solve
from symcvi.homogeneous.zone._products import product
from symcvi.model._cell import Step
from symcvi.model._components import PottsComponents
from symcvi.model._kernel import Contribution, Kernel, offset
from symcvi.model._regions import Orbit
from symcvi.model._spins import ValuedSpins


def offsets_of(kernel: Kernel) -> Integers:
    """The cells that H or a reported element of χ joins to cell 0, which comes first."""
    steps = {step for each in kernel.covariances for step, _, _ in kernel.support(each)}
    for copy in (copy for each in kernel.contributions for copy in each.copies):
        cells = {cell for _, cell in copy}
        steps |= {offset(a, b) for a in cells for b in cells}
    return numpy.array(sorted(steps, key=lambda step: (any(step), step)))


class _Region:
    """The tables of one contribution, which do not depend on the beliefs."""

    def __init__(self, layout: Layout, contribution: Contribution) -> None:
        self.orbit = orbit = contribution.region
        spins, products = layout.kernel.ansatz.spins, contribution.products
        states = [x for x in spins.states(orbit.sites, 3) if spins.multiplicity(x, layout.q, 3)]
        index = layout.kernel.statistics.classes(orbit).index
        # A site by itself lists only one of the Potts states that are not told apart.
        last = [len(spins.states((site,), 3)) - 1 for site in orbit.sites]
        self.states = numpy.minimum(states, last)
        self.multiplicities = [spins.multiplicity(state, layout.q, 3) for state in states]
        self.classes = numpy.array([index(state) for state in states]) + layout.starts[orbit]
        self.kinds = [kind for kind, _ in orbit.subsets[: len(orbit)]]
        self.indicator = numpy.array([[each.holds(x) for each in products] for x in states])
        # For each position, the statistics that have a factor there, and its power.
        found = [(i, j, n) for j, each in enumerate(products) for i, n in each.factors]
        self.factors = [
            ([j for k, j, _ in found if k == i], [n for k, _, n in found if k == i])
            for i in range(len(orbit))
        ]
        alone = [
            each.factors[0][0] if len(each.factors) == 1 and not each.blocks else -1 - j
            for j, each in enumerate(products)
        ]
        # The pairs of statistics that the basis makes orthonormal.
        self.orthonormal = numpy.equal.outer(alone, alone)
        self.counting = layout.weights[orbit] / orbit.density
        # Where each element of each copy lies in H.
        self.targets = numpy.array(
            [
                [layout.place(offset(a, b), r, c) for r, a in copy for c, b in copy]
                for copy in contribution.copies
            ]
        )
        # The elements of the sites' C that this belief gives: where in C, and where in its own.
        self.gives: tuple[list[int], list[int]] = ([], [])


class Layout:
    """Where everything lies in the arrays of one sector, on a graph of degree z with q states."""

    def __init__(self, kernel: Kernel, z: Fraction, q: Fraction) -> None:
        self.kernel, self.q = kernel, q
        statistics = kernel.statistics
        densities = statistics.regions.densities(z)
        self.weights = statistics.regions.weights(densities)
        ends = list(accumulate((len(statistics.classes(r)) for r in self.weights), initial=0))
        self.starts, self.probabilities = dict(zip(self.weights, ends, strict=False)), ends[-1]
        supports = [kernel.support(each) for each in kernel.covariances]
        self.offsets = steps = offsets_of(kernel)
        self._steps = {tuple(step): i for i, step in enumerate(steps.tolist())}
        self.regions = [_Region(self, each) for each in kernel.contributions]
        rows = kernel.site_rows
        self.owners = tuple(i for i, (_, _, powers) in enumerate(kernel.sites) for _ in powers)
        # For each covariance, a 1 at every element of the sites' block that has that value.
        self.supports = numpy.zeros((len(supports), len(steps), rows, rows), dtype=int)
        for table, support in zip(self.supports, supports, strict=True):
            for step, r, c in support:
                table[self._steps[step], r, c] = 1
        # Each of those 1s, with each pair of rows on the same two sites as its own.
        alike = numpy.equal.outer(self.owners, self.owners)
        ones = numpy.argwhere(self.supports)
        which, i, j = numpy.nonzero(alike[ones[:, 2], :, None] & alike[ones[:, 3], None, :])
        self.spread = *ones[which].T, i, j
        # On a regular graph a site has z/2 bonds for each one of the chain's.
        self.counts = [densities[each.orbit] / each.orbit.density for each in kernel.covariances]
        for each in kernel.covariances:
            if holder := kernel.holder(each.orbit):
                self._read_from(*holder, each.orbit, each.powers)

    def place(self, step: Step, r: int, c: int, width: int | None = None) -> int:
        width = width or self.kernel.size
        return (self._steps[step] * width + r) * width + c

    def _read_from(
        self,
        contribution: Contribution,
        ends: tuple[int, ...],
        orbit: Orbit,
        powers: Sequence[tuple[int, int]],
    ) -> None:
        """Note where a region's covariance matrix holds the elements of C on one kind of subset."""
        kernel, count = self.kernel, len(contribution.products)
        targets, sources = self.regions[kernel.contributions.index(contribution)].gives
        for a, b in powers:
            i, j = contribution.index(ends[0], a), contribution.index(ends[-1], b)
            for step, r, c in kernel.elements(orbit, a, b):
                both = [(step, r, c, i, j), (tuple(-n for n in step), c, r, j, i)]
                for there, row, column, first, second in both[: len(orbit)]:
                    targets.append(self.place(there, row, column, kernel.site_rows))
                    sources.append(first * count + second)


@dataclass(frozen=True)
class _Inverted:
    """A region's statistics in each state, their covariance less 1, and its inverse less 1."""

    values: Array
    excess: Array
    inverse_excess: Array


class InverseResponse:
    """`inputs` are the probabilities of each region's classes of states, and then each Λ."""

    def __init__(self, ctx: Context, layout: Layout, inputs: Sequence[Scalar]) -> None:
        self.ctx, self.layout, kernel = ctx, layout, layout.kernel
        given = array(ctx, inputs)
        self._probabilities, direct = given[: layout.probabilities], given[layout.probabilities :]
        self._normalised = adjustable(ctx)
        self.norm = ctx.number(kernel.ansatz.spins.norm(kernel.sector, layout.q))
        rows, steps = kernel.site_rows, len(layout.offsets)
        bases = {orbit: self._site_basis(orbit) for orbit in kernel.statistics.regions.sites}
        # The powers of the spins, less their means, are this matrix times the sites' statistics.
        self.basis = array(ctx, numpy.zeros((rows, rows), dtype=int))
        for _, orbit, powers in kernel.sites:
            block = list(powers.values())
            self.basis[numpy.ix_(block, block)] = bases[orbit][1]
        self._regions = [self._inverted(region, bases) for region in layout.regions]
        excess = array(ctx, numpy.zeros(steps * kernel.size**2, dtype=int))
        own = array(ctx, numpy.zeros(steps * rows**2, dtype=int))
        for region, inverted in zip(layout.regions, self._regions, strict=True):
            share = inverted.inverse_excess.ravel() * ctx.number(region.counting)
            for targets in region.targets:
                numpy.add.at(excess, targets, share)
            own[region.gives[0]] = inverted.excess.ravel()[region.gives[1]]
        # The beliefs' covariances of the sites' statistics, less 1.
        self.own = own.reshape(steps, rows, rows)
        excess = excess.reshape(steps, kernel.size, kernel.size)
        self._counts = array(ctx, layout.counts)
        weights = direct * self._counts * self.norm
        self._direct = self.transformed(self.basis.T, weights, summed=True)
        excess[:, :rows, :rows] -= self._direct
        self.blocks = Blocks(layout.offsets, excess, rows, layout.owners)

    @cached_property
    def sums(self) -> Array:
        """For each covariance, the contraction that sums its elements of χ or of C."""
        return self.transformed(self.basis.T, self.norm)

    def transformed(
        self, matrix: Array, factors: Array | Scalar = 1, *, summed: bool = False
    ) -> Array:
        """M S Mᵀ for each covariance's table S, where M joins only the rows of one site.

        Each is multiplied by its factor. With `summed` they are added up as they are formed, which
        spares the arithmetic on their zeros.
        """
        (table, step, r, c, i, j), shape = self.layout.spread, self.layout.supports.shape
        terms = numpy.broadcast_to(factors, shape[:1])[table] * matrix[i, r] * matrix[j, c]
        axes = slice(1 if summed else 0, None)
        found = numpy.full(shape[axes], self.ctx.number(0), dtype=terms.dtype)
        numpy.add.at(found, (table, step, i, j)[axes], terms)
        return found

    def _site_basis(self, orbit: Orbit) -> tuple[Array, Array]:
        """The polynomial of each degree in each state, and the site's block of `basis`."""
        ctx, kernel, q = self.ctx, self.layout.kernel, self.layout.q
        spins, (site,) = kernel.ansatz.spins, orbit.sites
        states, index = spins.states(orbit.sites, 3), kernel.statistics.classes(orbit).index
        degree = len(states) - 1 if isinstance(spins, ValuedSpins) else 1
        powers = spins.powers(kernel.sector, site)
        table = [
            [spins.variable(kernel.sector, site, x, q, n) for (x,) in states]
            for n in range(degree + 1)
        ]
        plain, by_powers = array(ctx, table), not isinstance(spins, PottsComponents)
        values = table[1] if by_powers else list(range(len(states)))
        if not self._normalised:
            return plain, array(ctx, numpy.eye(len(powers), dtype=int))
        weights = self._probabilities[[self.layout.starts[orbit] + index(x) for x in states]]
        weights = weights * array(ctx, [spins.multiplicity(x, q, 3) for x in states])
        # Newton's polynomials vanish exactly on the likelier states, so nothing cancels there.
        shares = {x: weights[[x == y for y in values]].sum() for x in values}
        nodes = sorted(shares, key=shares.__getitem__, reverse=True)
        found, squares, newton = [plain[0]], [weights.sum()], plain[0]
        for node in nodes[:degree]:
            rest = newton = newton * array(ctx, [x - node for x in values])
            for earlier, square in zip(found, squares, strict=True):
                rest = rest - earlier * ((weights * earlier * rest).sum() / square)
            found.append(rest)
            squares.append((weights * rest * rest).sum())
        block = [
            [
                (weights * plain[a] * found[b]).sum()
                / ctx.sqrt(squares[b])
                * (b <= a or not by_powers)
                for b in powers
            ]
            for a in powers
        ]
        return numpy.array(found), array(ctx, block).reshape(len(powers), len(powers))

    def _inverted(self, region: _Region, bases: dict[Orbit, tuple[Array, Array]]) -> _Inverted:
        """A region's covariance matrix (eq:Vp), whose inverse is minus its entropy's Hessian."""
        ctx = self.ctx
        values = array(ctx, region.indicator.astype(int))
        for kind, states, (columns, powers) in zip(
            region.kinds, region.states.T, region.factors, strict=True
        ):
            values[:, columns] *= bases[kind][0][powers][:, states].T
        weights = self._probabilities[region.classes] * array(ctx, region.multiplicities)
        values = values - product(weights[None, :], values)
        covariance = product(values.T * weights, values)
        one = numpy.eye(len(covariance), dtype=int)
        if self._normalised:
            scales = array(ctx, [1 / ctx.sqrt(x) for x in covariance.diagonal()])
            values, excess = values * scales, covariance * scales * scales[:, None]
            excess[region.orthonormal] = ctx.number(0)
        else:
            excess = covariance - array(ctx, one)
        return _Inverted(values, excess, -solve(ctx, excess + array(ctx, one), excess))

    @property
    def amplification(self) -> Scalar:
        """The factor by which the inversions may magnify a rounding error."""
        return (1 + max(abs(each.inverse_excess).max() for each in self._regions)) ** 2

    def log_determinant(self) -> Scalar:
        """Σ (counting number) log det Cov, over the regions of a cell."""
        return sum(
            log_det(self.ctx, each.excess + numpy.eye(len(each.excess), dtype=int))
            * self.ctx.number(region.counting * len(region.targets))
            for region, each in zip(self.layout.regions, self._regions, strict=True)
        )

    def slopes(self, in_hessian: Array, in_own: Array, in_basis: Array) -> Array:
        """From some outputs' slopes in H, in `own` and in log `basis`, to those in the inputs.

        The basis follows the beliefs, so that it stays orthonormal. If it were held fixed, the
        slopes of χ and of C would cancel as a state freezes.
        """
        ctx, layout, count = self.ctx, self.layout, len(in_hessian)
        rows = layout.kernel.site_rows
        in_sites = in_hessian[:, :, :rows, :rows]
        if self._normalised:
            # Λ is given for powers of the spins, so it changes with the basis.
            turned = product(in_sites, self._direct.swapaxes(1, 2))
            turned += product(in_sites.swapaxes(2, 3), self._direct)
            alike, in_own = numpy.equal.outer(layout.owners, layout.owners), in_own.copy()
            in_own[:, 0, alike] = (in_basis - turned.sum(1))[:, alike] / 2
        found = array(ctx, numpy.zeros((count, layout.probabilities), dtype=int))
        flat, flat_own = in_hessian.reshape(count, -1), in_own.reshape(count, -1)
        for region, each in zip(layout.regions, self._regions, strict=True):
            size = len(each.excess)
            inverse = each.inverse_excess + array(ctx, numpy.eye(size, dtype=int))
            outer = flat[:, region.targets].sum(1).reshape(count, size, size)
            given = array(ctx, numpy.zeros((size * size, count), dtype=int))
            numpy.add.at(given, region.gives[1], flat_own.T[region.gives[0]])
            given = given.T.reshape(count, size, size)
            # The slope of an inverse W is −W (the slope of the covariance) W.
            pushed = product(product(inverse, outer), inverse)
            inner = given - pushed * ctx.number(region.counting)
            if self._normalised:
                fixed = region.orthonormal
                inner[:, fixed] = ctx.number(0)
                rescaled = product(inner + inner.swapaxes(1, 2), each.excess)
                inner[:, fixed] = given[:, fixed] - rescaled[:, fixed] / 2
            forms = product(each.values, inner) * each.values
            by_state = forms.sum(-1) * array(ctx, region.multiplicities)
            numpy.add.at(found.T, region.classes, by_state.T)
        pulls = product(in_sites.reshape(count, -1), self.sums.reshape(len(self.sums), -1).T)
        return numpy.concatenate([found, -pulls * self._counts], 1)
