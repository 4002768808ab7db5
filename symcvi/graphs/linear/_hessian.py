"""The Hessian of the free energy, whose inverse holds χ.

It is written in *whitened* statistics, which have mean 0 and variance 1 in the beliefs, so that it
stays close to the identity however rare a state is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigvalsh
from scipy.linalg.lapack import dposv, dpotrs, dsytrf

from symcvi.graphs._arrays import (
    Breakdown,
    Floats,
    Ints,
    Sparse,
    Spend,
    TooLarge,
    starts,
    uncounted,
)
from symcvi.graphs.linear._fronts import Fronts, analyse
from symcvi.graphs.linear._inversion import UNSTABLE, factorise, invert, selected_inverse

# The most unknowns for dense algebra on a sparse pattern, and the most multipliers for `newton`.
_DENSE, MOST_NEWTON = 350, 1000
_RIGID = 1e-8


class Pattern:
    """Where a symmetric matrix has entries: both triangles, in row order."""

    def __init__(self, size: int, keys: Ints) -> None:
        """`keys` are row·size + column, and may repeat."""
        self.size = size
        keys = np.sort(keys)
        self._keys = keys[np.diff(keys, prepend=-1) > 0]
        self.rows, self.columns = np.divmod(self._keys, max(size, 1))

    def __len__(self) -> int:
        return len(self._keys)

    def find(self, rows: Ints, columns: Ints) -> Ints:
        return np.searchsorted(self._keys, rows * self.size + columns)

    @cached_property
    def begin(self) -> Ints:
        return starts(np.bincount(self.rows, minlength=self.size))

    @cached_property
    def diagonal(self) -> Ints:
        return np.flatnonzero(self.rows == self.columns)

    @cached_property
    def fronts(self) -> Fronts:
        return analyse(self.size, self.rows, self.columns)

    @property
    def dense(self) -> bool:
        return self.size <= _DENSE or 10 * len(self) > self.size**2

    @property
    def work(self) -> float:
        """An estimate that does not need the fronts, which are costly to find."""
        return float(self.size**3 / 300 if self.dense else 30 * len(self))

    @cached_property
    def fill_work(self) -> float:
        """What a graph that fills in adds to `work`."""
        if self.dense:
            return 0.0
        return (
            sum(b.fronts * b.pivots * (b.pivots + b.border) ** 2 for b in self.fronts.batches) / 300
        )

    def array(self, values: Floats) -> Floats:
        matrix = np.zeros(self.size**2)
        matrix[self._keys] = values
        return matrix.reshape(self.size, self.size)

    def select(self, matrix: Floats) -> Floats:
        return matrix.take(self._keys)

    def sparse(self, values: Floats) -> Sparse:
        from scipy.sparse import csr_array

        return csr_array((values, self.columns, self.begin), (self.size, self.size))


@dataclass(frozen=True, eq=False)
class Hessian:
    """A matrix on a pattern, plus N diag(1/compliance) Nᵀ for some *stiff* directions N.

    Where zeros in a table or a very strong coupling tie statistics together, a region's covariance
    is singular. Its inverse is never formed: the infinite part is kept apart, as a stiff direction.
    """

    pattern: Pattern
    values: Floats
    stiff: Sparse = None
    compliance: Floats | None = None

    def _bordered(self) -> Floats:
        """[[matrix, N], [Nᵀ, −compliance]], whose inverse leads with the inverse of the whole."""
        matrix = self.pattern.array(self.values)
        if self.compliance is None:
            return matrix
        stiff = self.stiff.toarray()
        return np.block([[matrix, stiff], [stiff.T, -np.diag(self.compliance)]])

    def _definite(self, bordered: Floats) -> bool:
        """By Haynsworth's rule, each positive compliance should add one negative eigenvalue."""
        assert self.compliance is not None
        factor, pivots, singular = dsytrf(bordered.T, lwork=64 * len(bordered))
        # Each 2×2 pivot has one eigenvalue of either sign.
        negative = (factor.diagonal()[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2
        return not singular and bool(negative == (self.compliance > 0).sum())

    @property
    def dense(self) -> bool:
        return self.compliance is not None or self.pattern.dense

    @cached_property
    def _inverse(self) -> Floats:
        if self.compliance is None:
            return invert(self.pattern.array(self.values))[0]
        bordered, size = self._bordered(), self.pattern.size
        if not self._definite(bordered):
            raise Breakdown(UNSTABLE)
        return np.asarray(np.linalg.solve(bordered, np.eye(len(bordered), size))[:size], float)

    @cached_property
    def _selected(self) -> tuple[Floats, float]:
        return selected_inverse(self.pattern.fronts, self.values)

    def selected_inverse(self) -> Floats:
        """The inverse on the pattern. Raises Breakdown unless the point is stable."""
        if self.dense:
            return self.pattern.select(self._inverse)
        return self._selected[0]

    def newton(
        self, rows: Ints, columns: Ints, gap: Floats, spend: Spend = uncounted
    ) -> Floats | None:
        """The δΛ on these entries that moves χ by `gap` there at fixed beliefs: χ δΛ χ = gap.

        This is the paper's eq:LinExpChi, with all the entries coupled.
        None where that would be too costly.
        """
        if not self.dense or len(gap) > MOST_NEWTON:
            return None
        spend(len(gap) ** 2 + len(gap) ** 3 / 1500)
        left, right = self._inverse[rows], self._inverse[columns]
        slopes = left[:, rows] * right[:, columns] + left[:, columns] * right[:, rows]
        # Tied variables make some constraints repeat others. With S the slopes and μ a small ridge,
        # (S + μ)⁻¹ S (S + μ)⁻¹ leaves λ alone in the directions where it has no effect.
        ridge = 1e-9 * (1 + slopes.diagonal())
        slopes[np.diag_indices(len(gap))] += ridge
        factor, step, failed = dposv(slopes.T, gap, overwrite_a=True)
        if failed:
            return None
        step = step - dpotrs(factor, ridge * step)[0]
        return np.asarray(np.where(rows == columns, 2 * step, step), float)

    @property
    def work(self) -> float:
        """The cost of `selected_inverse`, in the units of `Approximation.sweep_work`."""
        if self.compliance is not None:
            return (self.pattern.size + len(self.compliance)) ** 3 / 100
        return self.pattern.work

    def eigenvalues(self) -> Floats:
        """All of them, ascending."""
        matrix = self.pattern.array(self.values)
        if self.compliance is not None:
            # A direction this stiff is as good as rigid, and costs the rest only half their digits.
            softened = np.copysign(np.maximum(np.abs(self.compliance), _RIGID), self.compliance)
            stiff = self.stiff.toarray()
            matrix += (stiff / softened) @ stiff.T
        return np.asarray(eigvalsh(matrix, check_finite=False), float)

    def log_det(self) -> float:
        """Raises Breakdown unless it is positive definite."""
        if self.compliance is not None:
            if not self._definite(bordered := self._bordered()):
                raise Breakdown(UNSTABLE)
            return float(np.linalg.slogdet(bordered)[1] - np.log(np.abs(self.compliance)).sum())
        if self.pattern.dense:
            return invert(self.pattern.array(self.values))[1]
        if "_selected" in vars(self):
            return self._selected[1]
        return factorise(self.pattern.fronts, self.values)[1]

    def stable(self, spend: Spend = uncounted) -> bool:
        """Whether it is positive definite. `spend` is told of a costly factorisation first."""
        try:
            if self.compliance is not None:
                return self._definite(self._bordered())
            if self.pattern.dense or not self._dominant():
                if self.pattern.size > 20_000:
                    return self.lowest_eigenvalue() > 0
                spend(self.pattern.fill_work)
                self.log_det()
        except Breakdown:
            return False
        except TooLarge:
            return self.lowest_eigenvalue() > 0
        return True

    def _dominant(self) -> bool:
        """A cheap proof of stability: some positive scaling makes the diagonal dominant."""
        from scipy.sparse.linalg import cg

        comparison = -np.abs(self.values)
        comparison[self.pattern.diagonal] = self.values[self.pattern.diagonal]
        matrix, ones = self.pattern.sparse(comparison), np.ones(self.pattern.size)
        weights = cg(matrix, ones, rtol=0, atol=0.9, maxiter=40)[0]
        return bool((weights > 0).all() and (matrix @ weights > 0).all())

    def lowest_eigenvalue(self) -> float:
        """By Lanczos, without the stiff directions."""
        from scipy.sparse.linalg import eigsh

        size = self.pattern.size
        # The shift makes the tolerance an absolute one near 0.
        shifted = self.values.copy()
        shifted[self.pattern.diagonal] += 1
        start = np.random.default_rng(0).normal(size=size)
        found = eigsh(self.pattern.sparse(shifted), 1, which="SA", v0=start, tol=1e-5)[0]
        return float(found[0]) - 1
