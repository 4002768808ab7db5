"""The peaks of G(k) on an infinite lattice: the highest, and any rival that is not its image."""

import math
from functools import cached_property

import numpy

from symcvi._arithmetic import FLOAT, Context, Scalar
from symcvi.homogeneous.zone._complex import is_own_opposite
from symcvi.homogeneous.zone._interface import Blocks, Soft
from symcvi.homogeneous.zone._inverse import IndefiniteError
from symcvi.homogeneous.zone._landscape import TIE, Minimum, short_vectors
from symcvi.homogeneous.zone._matrices import Array
from symcvi.homogeneous.zone._peak import Peak, Scaled
from symcvi.homogeneous.zone._voronoi import same
from symcvi.homogeneous.zone._waves import LISTED, Symmetry

# Where the shared block, with 1 on its diagonal, is this close to singular, S may dip sharply.
_NEARLY_SINGULAR = 0.05


class Summits:
    """Raises IndefiniteError if the shared block is not positive definite at some k."""

    def __init__(self, ctx: Context, blocks: Blocks, symmetry: Symmetry, cells: int) -> None:
        self.ctx, self.blocks, self.symmetry = ctx, blocks, symmetry
        self.scaled = scaled = Scaled(ctx, blocks)
        starts = []
        if shared := scaled.shared_landscape():
            dips = [minimum.point for minimum in shared.minima(symmetry, (), cells)]
            if dips[0].value <= 0:
                raise IndefiniteError("the shared block is not positive definite")
            starts = [dip.wave for dip in dips if dip.value < _NEARLY_SINGULAR]
        self.minima: list[Minimum] = []
        for minimum in scaled.landscape.minima(symmetry, starts, cells):
            if not any(self._alike(minimum, other) for other in self.minima):
                self.minima.append(minimum)
        self._peaks: dict[Minimum, Peak] = {}
        # Floats may not tell which of two minima is the lower.
        ties = [x for x in self.minima if x.point.value <= self.minima[0].point.value + TIE]
        if len(ties) > 1 and ctx is not FLOAT:
            lowest = min(self.peak(x).excess for x in ties) + 64 * ctx.eps * scaled.scale
            self.minima.sort(key=lambda x: x not in ties or self.peak(x).excess > lowest)
        self.highest = self.peak(self.minima[0])

    def peak(self, minimum: Minimum) -> Peak:
        if minimum not in self._peaks:
            point = minimum.point
            self._peaks[minimum] = self.scaled.peak(point, point.simple_wave(), movable=True)
        return self._peaks[minimum]

    def gap(self) -> Scalar:
        """The least eigenvalue of S, which must be positive."""
        if not (gap := 1 + self.highest.excess) > 0:
            raise IndefiniteError("χ⁻¹(k) is not positive definite")
        return gap

    @cached_property
    def soft(self) -> Soft:
        point = self.minima[0].point
        return self.scaled.soft(self.highest, point, point.simple_wave())

    @property
    def slopes(self) -> Array:
        """Those of the least eigenvalue, even where it is below −1."""
        return self.scaled.slopes(self.highest) if self.highest.excess < -2 else self.soft.slopes

    @cached_property
    def mirrored(self) -> bool:
        """Whether k → −k fixes every peak, which makes the terms odd in q cancel exactly."""
        return all(is_own_opposite(x.point.simple_wave()) for x in self.minima)

    @cached_property
    def finest(self) -> float:
        """The least curvature, or distance to another mode, in units of the scale; 0 if flat."""
        found = []
        for minimum in self.minima:
            if (above := minimum.point.value - self.minima[0].point.value) > TIE:
                found.append(above)
            else:
                found += [0 if minimum.flat else minimum.least_curvature, minimum.point.separation]
        return float(min(found))

    def width(self, gap: Scalar) -> float:
        """That of the narrowest peak: G falls as exp(−width) from a cell to the next."""
        relative, widths = float(min(gap / self.scaled.scale, 1e100)), []
        for minimum in self.minima:
            point = minimum.point
            values, axes = numpy.linalg.eigh(point.curvature * point.modes.shape[1])
            spans = (short_vectors(len(axes)) @ axes) ** 2 @ (1 / numpy.maximum(values, 1e-30))
            above = max(point.value - self.minima[0].point.value, 0)
            widths.append(math.sqrt((relative + above) * spans.min()))
        return min(widths)

    def _alike(self, one: Minimum, other: Minimum) -> bool:
        """Whether they are images of each other, or lie on one flat valley."""
        if abs(one.point.value - other.point.value) > 100 * TIE:
            return False
        return (one.flat and other.flat) or bool(
            same(self._images(one.point.wave), other.point.wave).any()
        )

    def _images(self, wave: Array) -> Array:
        if self.symmetry.dim <= LISTED:
            return numpy.asarray(wave @ self.symmetry.elements)
        return numpy.array([wave, -wave])
