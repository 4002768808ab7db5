"""Integrals over the zone of any H(k), each checked against a coarser rule."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

import numpy

from symcvi._arithmetic import FLOAT, Context, Scalar, precise
from symcvi.homogeneous.spectra._spectrum import AccuracyError
from symcvi.homogeneous.zone._band import AtGap, Band
from symcvi.homogeneous.zone._interface import Blocks, Quadrature, Soft
from symcvi.homogeneous.zone._landscape import FLAT, Minimum
from symcvi.homogeneous.zone._matrices import Array, array
from symcvi.homogeneous.zone._nodes import Nodes, grid, harmonics
from symcvi.homogeneous.zone._peak import Peak
from symcvi.homogeneous.zone._rays import Cube, Rays
from symcvi.homogeneous.zone._rules import RUNG, first_confirmed
from symcvi.homogeneous.zone._summits import Summits
from symcvi.homogeneous.zone._sums import Expansion, Sums
from symcvi.homogeneous.zone._voronoi import Metric, Wedge, wedges

# Sums over some nodes, given whether they are the coarsest, and whether δ pins their peak.
_Summand: TypeAlias = Callable[[Expansion, Nodes, bool, bool], Sums]
# Rules, each of which has some nodes for every part of the zone.
_Ladder: TypeAlias = Iterator[list[tuple[Expansion, Nodes, bool]]]

# These bound the cost of one rule at some seconds, for a matrix of up to ten rows.
_FLOAT_NODES = 700_000
_PRECISE_NODES = 30_000
_COARSE_DIGITS = 8
# From this width of the peak on, a grid of at most so many nodes is summed in the context.
_BROAD, _FEW_NODES, _FEWEST_NODES = 100, 3000, 200
# A grid of this many nodes is cheaper than planning rays. A longer side would lose digits.
_CHEAP, _CHEAP_SIDE = 600, 48
# Below this relative gap, modes that are equally soft are taken to stay so under any perturbation.
_CLOSE = 1e-5


class Integral:
    """If `shifted`, the sites' diagonal moves so as to give each gap that is asked for."""

    def __init__(
        self, summits: Summits, metric: Metric | None, quadrature: Quadrature, *, shifted: bool
    ) -> None:
        self.summits, self.ctx, self._metric, self._shifted = summits, summits.ctx, metric, shifted
        self.work = self.ctx if quadrature == "precise" else FLOAT
        self._coarse = quadrature == "coarse"
        self._scale, self._lowest = summits.scaled.scale, summits.minima[0]
        self._pairs = harmonics(summits.blocks.offsets)

    @property
    def soft(self) -> Soft:
        return self.summits.soft

    def gap(self) -> Scalar:
        return self.summits.gap()

    def floors(self, band: Band) -> tuple[Scalar, Scalar]:
        """The gaps below which values and slopes follow the law of a parabolic minimum."""
        scale, eps = min(self._scale * self.summits.finest, 1), self.work.eps
        floor = band.floor(self.work, scale)
        if self._plain:
            # A pointlike peak takes fewer nodes than one at the usual floor.
            floor = scale * eps**2
        # Terms that are odd in q cancel only to rounding, and are larger by 1/√gap in the plane.
        return floor, floor if self.summits.mirrored else scale * eps ** (2 / 3)

    @property
    def _plain(self) -> bool:
        """Whether a ray sees nothing between the scale of the gap and that of the zone."""
        summits = self.summits
        return summits.symmetry.dim not in (1, 2, 4) and summits.mirrored and summits.finest > 1e-3

    def average(self, probes: Array, gap: Scalar, slopes: bool) -> AtGap:
        """Each probe's contraction with χ, with its slopes in H if they are asked for."""
        ctx, shifted = self.ctx, self._shifted
        # These slopes are what is left of terms that are larger by 1/√gap.
        delicate = slopes and shifted and self.summits.symmetry.dim == 1
        if delicate and not self.summits.mirrored and gap < self._scale * self.work.eps**0.5:
            raise AccuracyError("the gap of this modulated chain is too small for its slopes.")

        def summand(expansion: Expansion, nodes: Nodes, coarsest: bool, pinned: bool) -> Sums:
            # The slopes cost most, and for a step those of the coarsest rule will do.
            wanted = slopes and coarsest == self._coarse
            return expansion.sums(nodes, slopes=wanted, squares=slopes or shifted, pinned=pinned)

        pieces = self._converged(probes, gap, summand)
        values, regular, singular = array(ctx, sum(sums.totals for sums, _ in pieces))
        by_excess = None
        if slopes:
            by_excess = array(ctx, sum(x.slopes for x, _ in pieces if x.slopes is not None))
            if shifted:
                free = regular + array(ctx, sum(s.totals[2] for s, pinned in pieces if not pinned))
                by_excess = by_excess + free[:, None, None, None] * self.summits.slopes
        return AtGap(values, by_excess, -regular - singular)

    def log_determinant(self, gap: Scalar) -> Scalar:
        def summand(expansion: Expansion, nodes: Nodes, coarsest: bool, pinned: bool) -> Sums:
            totals = array(expansion.ctx, [[expansion.log_determinant(nodes)], [0], [0]])
            return Sums(totals, abs(totals) + 1, None)

        # A smaller gap changes no digit, and the rule for a pointlike peak does not suit a log.
        power = 2 if self.summits.symmetry.dim == 1 else 1
        gap = max(gap, min(self._scale, 1) * self.work.eps**power)
        return self.ctx.number(sum(s.totals[0, 0] for s, _ in self._converged(None, gap, summand)))

    def _converged(
        self, probes: Array | None, gap: Scalar, summand: _Summand
    ) -> list[tuple[Sums, bool]]:
        """The sums over each part of the zone, and whether its peak was pinned."""
        lowest, relative = self._lowest, gap / self._scale
        if lowest.flat and relative < FLAT * lowest.point.magnitude * self.work.eps / FLOAT.eps:
            raise AccuracyError(f"{self._cause()} makes rounding spoil so small a gap.")

        def summed(ladder: _Ladder) -> Iterator[tuple[Array, Array, list[tuple[Sums, bool]]]]:
            coarsest: list[Sums] = []
            for rule in ladder:
                found = [summand(part, x, not coarsest, pin) for part, x, pin in rule]
                coarsest = coarsest or found
                if self._coarse:
                    found = [
                        replace(x, slopes=y.slopes) for x, y in zip(found, coarsest, strict=True)
                    ]
                pieces = [(sums, pin) for sums, (_, _, pin) in zip(found, rule, strict=True)]
                totals = numpy.sum([sums.totals for sums, _ in pieces], 0)
                yield totals, numpy.sum([sums.sizes for sums, _ in pieces], 0), pieces

        for work, ladder in self._ladders(probes, gap):
            tolerance = work.exp(work.number(-self._nats(work))) / 2
            # A double pole converges later, by about a factor of the rule's order.
            if pieces := first_confirmed(
                summed(ladder), array(work, [[1], [64], [64]]) * tolerance
            ):
                return pieces
        digits = round(self._nats(self.work) * RUNG / math.log(10))
        raise AccuracyError(
            f"an integral over the Brillouin zone does not reach {digits} digits, because of "
            f"{self._cause()}. Ask for fewer digits, or use a torus (size)."
        )

    def _nats(self, ctx: Context) -> float:
        """The accuracy of the coarser of the last two rules."""
        return (_COARSE_DIGITS if self._coarse else ctx.digits - 2) * math.log(10) / RUNG

    def _cause(self) -> str:
        if self._lowest.flat:
            return "a flat lowest band or a line of minima of χ⁻¹(k)"
        if self.summits.symmetry.dim > 3:
            return f"a narrow peak of χ(k) in {self.summits.symmetry.dim} dimensions"
        if not all(isinstance(x, Fraction) for x in self._lowest.point.simple_wave()):
            return "an incommensurate peak of χ(k) on a narrow ridge"
        return "a narrow and strongly anisotropic peak of χ(k)"

    def _ladders(self, probes: Array | None, gap: Scalar) -> Iterator[tuple[Context, _Ladder]]:
        """Ways to integrate, the cheapest first. Each is a series of ever finer rules."""
        ctx, work, summits = self.ctx, self.work, self.summits
        symmetry, unit = summits.symmetry, gap - summits.highest.excess
        width = summits.width(gap)
        side = self._side(work, width)
        if work is FLOAT and width > _BROAD:
            # So broad a peak needs few nodes, so every digit of the context is affordable.
            expansion = Expansion(ctx, summits.blocks, probes, unit)
            yield ctx, self._grids(expansion, self._side(ctx, width), _FEW_NODES)
            # If those sums disagree, it is the rounding of a frozen state's small elements, which
            # no finer grid would cure. Fewer digits are then asked for than are carried.
            wide = precise(2 * FLOAT.digits) if ctx is FLOAT else ctx
            exact = replace(summits.blocks, excess=array(wide, summits.blocks.excess))
            expansion = Expansion(
                wide, exact, None if probes is None else array(wide, probes), unit
            )
            yield work, self._grids(expansion, side, _FEWEST_NODES)
        blocks = summits.blocks if ctx is work else summits.blocks.in_floats()
        probes = probes if probes is None or ctx is work else array(work, probes)
        most = _FLOAT_NODES if work is FLOAT else _PRECISE_NODES
        most = most * 10 // max(blocks.excess.shape[-1], 10)
        if self._coarse:
            # A coarse rule gives up where the full one would.
            most = int(most * (_COARSE_DIGITS / (FLOAT.digits - 2)) ** symmetry.dim)
        cost = symmetry.class_count(side) if symmetry.can_list(side) else math.inf
        cheap = cost < _CHEAP and side < _CHEAP_SIDE
        plans = [] if cheap else self._plans(gap)
        rays_first = bool(plans) and sum(plan.size for plan in plans) < cost
        for rays in (rays_first, not rays_first):
            if not rays:
                yield work, self._grids(Expansion(work, blocks, probes, unit), side, most)
            elif plans := plans or self._plans(gap):
                yield work, self._rays(blocks, probes, gap, plans, most)

    def _side(self, ctx: Context, width: float) -> int:
        """The side of the coarsest grid, for a peak like 1/(width² + k²)."""
        reach = max(int(abs(self.summits.blocks.offsets).max()), 1)
        decay = 2 * math.asinh(max(width, 1e-6) / 2)
        return _rounded_up(self._nats(ctx) / decay + 2 * reach + 1)

    def _grids(self, expansion: Expansion, side: int, most: int) -> _Ladder:
        symmetry = self.summits.symmetry
        # The coarsest rule is of no use unless the next one can be had.
        largest = _rounded_up(side * RUNG)
        while symmetry.can_list(largest) and symmetry.class_count(largest) <= most:
            yield [(expansion, grid(expansion.ctx, symmetry, side, self._pairs), False)]
            side = largest = _rounded_up(side * RUNG)

    def _plans(self, gap: Scalar) -> list[Rays]:
        """The coarsest rays from each peak; none where the zone cannot be cut up."""
        summits, symmetry = self.summits, self.summits.symmetry
        peaks = [self._peak(minimum) for minimum in summits.minima]
        corner = len(peaks) == 1 and set(peaks[0].wave) in ({0}, {1})
        folded = not numpy.array_equal(symmetry.basis, numpy.eye(symmetry.dim))
        cells: Sequence[Wedge | Cube] = []
        # The cube's rule needs every summand to be symmetric. The soft row's share of a slope is
        # not, if the symmetry takes that row's site to another.
        symmetric = len(set(summits.blocks.owners)) == 1 or not self._metric
        if corner and symmetric and symmetry.hypercubic and symmetry.dim > 1 and not folded:
            cells = [Cube(symmetry.dim)]
        elif self._metric:
            cells = wedges(self.work, symmetry, self._metric, tuple(x.wave for x in peaks))
        # Below three dimensions the slopes magnify the error in the terms that are odd in q.
        nats = self._nats(self.work) * (RUNG**2 if symmetry.dim < 3 and not summits.mirrored else 1)
        gaps = (float(min(own / self._scale, 1e100)) for own in self._gaps(gap))
        return [
            Rays.planned(cell, minimum.point.curvature, own, nats, plain=self._plain)
            for cell, minimum, own in zip(cells, summits.minima, gaps, strict=False)
        ]

    def _rays(
        self, blocks: Blocks, probes: Array | None, gap: Scalar, plans: list[Rays], most: int
    ) -> _Ladder:
        """Ever finer rays from each peak. H is expanded about it, so that no gap cancels."""
        work, summits = self.work, self.summits
        unit, close = gap - summits.highest.excess, gap < _CLOSE * self._scale
        parts = []
        for minimum, own in zip(summits.minima, self._gaps(gap), strict=True):
            peak = self._peak(minimum)
            if not peak.degenerate:
                raise AccuracyError("the two lowest modes of χ⁻¹ are too close to tell apart.")
            alone = minimum is self._lowest and len(peak.rows) == 1
            pinned = self._shifted and own == gap and (alone or close)
            parts.append((Expansion(work, blocks, probes, unit, peak, work.number(own)), pinned))
        largest = [plan.finer(RUNG) for plan in plans]
        while sum(plan.size for plan in largest) <= most:
            nodes = (plan.nodes(work, self._pairs) for plan in plans)
            yield [(part, x, pinned) for (part, pinned), x in zip(parts, nodes, strict=True)]
            plans = largest = [plan.finer(RUNG) for plan in plans]

    def _peak(self, minimum: Minimum) -> Peak:
        peak = self.summits.peak(minimum)
        return peak if self.work is self.ctx else peak.in_floats()

    def _gaps(self, gap: Scalar) -> list[Scalar]:
        """The gap at each minimum. One that differs from the lowest by rounding is the same."""
        summits, noise = self.summits, 256 * self.ctx.eps * self._scale
        above = (summits.peak(x).excess - summits.highest.excess for x in summits.minima)
        return [gap + x if x > noise else gap for x in above]


def _rounded_up(side: float) -> int:
    """To one of a few even numbers, so that few grids are ever listed."""
    step = max(2, 2 ** (int(side).bit_length() - 4))
    return int(step * math.ceil(side / step))
