"""Quadrature nodes, with the real functions of k in which every Fourier sum is linear.

On a grid these features are 1, cos k·Δ and sin k·Δ, for one Δ of each opposite pair. About a peak,
with x = q·Δ, they are 1, cos x − 1, sin x − x and q itself, so that no rise from the peak cancels.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy

from symcvi._arithmetic import FLOAT, Context, thread_cache
from symcvi.homogeneous.zone._complex import join, parts, times_i
from symcvi.homogeneous.zone._matrices import Array, Integers, array
from symcvi.homogeneous.zone._rules import apply
from symcvi.homogeneous.zone._waves import Symmetry, classes

# A table of features is kept if it takes no more room than this many floats.
_KEPT = 600_000
# The entries of a stack of matrices that is worked on at once, so that it stays in the cache.
_CHUNK = 12_000


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The offsets in opposite pairs: `plus` and `minus` index them, and `steps` are the former."""

    plus: Integers
    minus: Integers
    steps: Integers
    opposite: Integers

    def coefficients(self, ctx: Context, terms: Array, *, centred: bool, even: bool) -> Array:
        """Those of the features in Σ terms[Δ] exp(iq·Δ). If `even`, the odd ones are left out."""
        ahead, behind = terms[self.plus], terms[self.minus]
        rows = [terms.sum(0, keepdims=True) if centred else terms[:1], ahead + behind]
        if not even:
            rows.append(odd := times_i(ctx, ahead - behind))
            if centred:
                flat = odd.reshape(len(odd), terms[0].size)
                linear = (flat.T @ array(ctx, self.steps)).T
                rows.append(linear.reshape(len(linear), *terms.shape[1:]))
        found = numpy.concatenate(rows)
        return found if even or ctx is FLOAT else join(ctx, *parts(found))

    def spread(self, ctx: Context, moments: Array, *, centred: bool) -> Array:
        """⟨f exp(iq·Δ)⟩ for each Δ, from the averages of f times each feature."""
        half = len(self.plus)
        ahead = behind = moments[1 : half + 1] + moments[0] if centred else moments[1 : half + 1]
        if len(moments) > half + 1:
            odd = moments[half + 1 : 2 * half + 1]
            if centred:
                linear = moments[2 * half + 1 :].reshape(self.steps.shape[1], -1)
                odd = odd + (linear.T @ array(ctx, self.steps.T)).T.reshape(odd.shape)
            odd = times_i(ctx, odd)
            ahead, behind = odd + ahead, -odd + behind
        order = numpy.argsort(numpy.concatenate([[0], self.plus, self.minus]))
        return numpy.asarray(numpy.concatenate([moments[:1], ahead, behind])[order])


def harmonics(offsets: Integers) -> Harmonics:
    return _harmonics(tuple(map(tuple, offsets.tolist())))


@lru_cache(maxsize=64)
def _harmonics(offsets: tuple[tuple[int, ...], ...]) -> Harmonics:
    index = {offset: i for i, offset in enumerate(offsets)}
    opposite = numpy.array([index[tuple(-x for x in offset)] for offset in offsets])
    plus = numpy.flatnonzero(opposite > numpy.arange(len(offsets)))
    return Harmonics(plus, opposite[plus], numpy.array(offsets)[plus], opposite)


class Nodes:
    """Weights, and the features at each node, which are made afresh if they are too many."""

    def __init__(self, weights: Array, count: int, features: Callable[[slice], Array]) -> None:
        self.weights, self._features = weights, features
        # An mpmath number takes the room of some thirty floats.
        if len(weights) * count * (30 if weights.dtype == object else 1) <= _KEPT:
            table = features(slice(None))
            self._features = lambda part: table[:, part]

    def chunks(self, rows: int) -> Iterator[tuple[Array, Array]]:
        """Weights and features, a few at a time, for matrices with this many rows."""
        length = min(max(_CHUNK // rows**2, 384), 4096)
        for start in range(0, len(self.weights), length):
            part = slice(start, start + length)
            yield self.weights[part], self._features(part)


@thread_cache(maxsize=32)
def grid(ctx: Context, symmetry: Symmetry, size: int, pairs: Harmonics) -> Nodes:
    """The classes of a torus, which are also the trapezoidal rule on the zone."""
    waves, counts = classes(symmetry, size)
    angles = [ctx.pi * (2 * j if 2 * j <= size else 2 * (j - size)) / size for j in range(size)]
    cosines, sines = (array(ctx, list(map(f, angles))) for f in (ctx.cos, ctx.sin))

    def features(part: slice) -> Array:
        turns = pairs.steps @ waves[part].T % size
        ones = array(ctx, [[1]]).repeat(turns.shape[1], 1)
        return numpy.concatenate([ones, cosines[turns], sines[turns]])

    return Nodes(array(ctx, counts) / ctx.number(counts.sum()), len(pairs.opposite), features)


def about_peak(ctx: Context, weights: Array, q: Array, pairs: Harmonics) -> Nodes:
    """Nodes at the offsets q (d, N) from a peak, in radians."""

    def features(part: slice) -> Array:
        x = array(ctx, pairs.steps) @ q[:, part]
        rises = apply(ctx, "sin", x / 2) ** 2 * -2
        return numpy.concatenate([q[:1, part] * 0 + 1, rises, _sine_excess(ctx, x), q[:, part]])

    return Nodes(weights, len(pairs.opposite) + len(q), features)


def _sine_excess(ctx: Context, x: Array) -> Array:
    """sin x − x, to within rounding of x³."""
    found: Array = apply(ctx, "sin", x) - x
    small = abs(x) < (0.5 if ctx is FLOAT else 2.0**-6)
    angle = x[small]
    total, square = angle * 0, angle * angle
    for n in range(7 if ctx is FLOAT else ctx.digits // 4 + 2, 0, -1):
        total = (total + ctx.number((-1) ** n) / math.factorial(2 * n + 1)) * square
    found[small] = total * angle
    return found
