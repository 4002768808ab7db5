"""Selected inversion: the inverse of a positive definite matrix, on the matrix's own pattern.

Going up the tree of fronts, each eliminates its pivots and adds what is left to its parent. Coming
down, Takahashi's relations give the inverse on each front from the inverse on its border.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dtrtri

from symcvi._threads import mapped
from symcvi.graphs._arrays import Breakdown, Floats
from symcvi.graphs.linear._fronts import Batch, Fronts

UNSTABLE = "the solution is unstable: χ⁻¹ is not positive definite"

# Up to the first size, a call to LAPACK costs more than its work. Past the second, LAPACK is slow.
_LARGEST_SWEPT, _LARGEST_BLOCK = 10, 48
# A pivot past this comes from a stiff region, and needs a more careful elimination.
_LARGE = 100.0
# Factors of fewer entries than this are not worth threads.
_HEAVY = 2 * 10**6


def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and the log determinant. Raises Breakdown unless it is positive definite."""
    factor, failed = dpotrf(matrix.T, lower=True)
    log_det = 2 * float(np.log(factor.diagonal()).sum()) if not failed else np.nan
    if not np.isfinite(log_det):
        raise Breakdown(UNSTABLE)
    lower = dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse: Floats = lower + lower.T
    np.fill_diagonal(inverse, lower.diagonal())
    return inverse, log_det


def _by_sweeps(stack: Floats) -> Floats:
    """Gauss-Jordan elimination on all the matrices at once. Returns the pivots."""
    matrices = np.ascontiguousarray(stack.transpose(1, 2, 0))
    pivots, outer = np.empty(matrices.shape[1:]), np.empty_like(matrices)
    for k, row in enumerate(matrices):
        pivots[k] = row[k]
        if not pivots[k].min() > 0:
            raise Breakdown(UNSTABLE)
        scaled = row / pivots[k]
        matrices -= np.multiply(row[:, None], scaled, out=outer)
        matrices[k] = matrices[:, k] = scaled
        matrices[k, k] = -1 / pivots[k]
    np.negative(matrices.transpose(2, 0, 1), out=stack)
    return pivots


def _by_cholesky(stack: Floats) -> Floats:
    """LAPACK on one matrix at a time. Returns the pivots."""
    roots = stack.copy()
    for root in roots.transpose(0, 2, 1):
        # Each call overwrites its argument's lower triangle, and the first clears the upper one.
        if dpotrf(root, 1, 1, 1)[1] or dtrtri(root, 1, 0, 1)[1]:
            raise Breakdown(UNSTABLE)
    np.matmul(roots, roots.transpose(0, 2, 1), out=stack)
    return roots.diagonal(axis1=1, axis2=2) ** -2.0


def _invert_stack(stack: Floats) -> float:
    """Invert each matrix in place. Returns the sum of their log determinants."""
    count, size = stack.shape[:2]
    if size <= _LARGEST_BLOCK:
        swept = size <= _LARGEST_SWEPT and count > 4 * size
        return float(np.log(_by_sweeps(stack) if swept else _by_cholesky(stack)).sum())
    # By halves, most of the work is in matrix products, which are several times faster.
    half = size // 2
    first, right, rest = stack[:, :half, :half], stack[:, :half, half:], stack[:, half:, half:]
    log_det, update = _eliminate(first, right)
    rest += update
    log_det += _invert_stack(rest)
    _substitute(first, right, rest)
    stack[:, half:, :half] = right.transpose(0, 2, 1)
    return log_det


def _eliminate(pivots: Floats, right: Floats, share: float = 1.0) -> tuple[float, Floats]:
    """Turn A into A⁻¹, and B into −A⁻¹B. Returns log det A, and the change −BᵀA⁻¹B on the border.

    B is this share of what `right` holds.
    """
    matrix = pivots.copy() if pivots.diagonal(axis1=1, axis2=2).max() > _LARGE else None
    log_det, coupling = _invert_stack(pivots), -share * right
    if matrix is None:
        np.matmul(pivots, coupling, out=right)
    else:
        # B would amplify the rounding in A⁻¹ twice, which can leave no digit of the change.
        right[:] = np.linalg.solve(matrix, coupling)
    return log_det, np.negative(coupling, out=coupling).transpose(0, 2, 1) @ right


def _substitute(pivots: Floats, right: Floats, border: Floats) -> None:
    """Takahashi's step, from the inverse on the border to the inverse in the pivots' rows."""
    product = right @ border
    pivots += product @ right.transpose(0, 2, 1)
    right[:] = product


def factorise(fronts: Fronts, values: Floats) -> tuple[Floats, float]:
    """The factors and the log determinant. Raises Breakdown unless it is positive definite."""
    work, log_det = np.zeros(fronts.size), 0.0
    np.add.at(work, fronts.entries, values)
    work[fronts.padding] = 1

    def eliminate(batch: Batch) -> tuple[float, Floats]:
        # An entry and its mirror image have both been added to the block on the right.
        return _eliminate(*batch.blocks(work), share=0.5)

    for level in fronts.levels:
        found = mapped(eliminate, level, heavy=fronts.size > _HEAVY and len(level) > 1)
        for batch, (own, update) in zip(level, found, strict=True):
            np.add.at(work, batch.outside.ravel(), update.ravel())
            log_det += own
    if not np.isfinite(log_det):
        raise Breakdown(UNSTABLE)
    return work, log_det


def selected_inverse(fronts: Fronts, values: Floats) -> tuple[Floats, float]:
    """The inverse on the pattern, and the log determinant."""
    work, log_det = factorise(fronts, values)

    def substitute(batch: Batch) -> None:
        # Padding reads arbitrary entries, but meets only zeros in the block on the right.
        _substitute(*batch.blocks(work), work.take(batch.outside))

    for level in reversed(fronts.levels):
        list(mapped(substitute, level, heavy=fronts.size > _HEAVY and len(level) > 1))
    return work.take(fronts.entries), log_det
