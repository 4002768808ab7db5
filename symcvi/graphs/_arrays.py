"""Array helpers that the solvers share."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from symcvi import _limits
from symcvi._errors import InputError

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
# SciPy ships no types, so this name only informs the reader.
Sparse: TypeAlias = Any
# Told of some work before it is done, in the units of `Approximation.sweep_work`. It may refuse.
Spend: TypeAlias = Callable[[float], None]

EPS = float(np.finfo(float).eps)


class TooLarge(InputError):
    """A job that would not fit in memory."""


class Breakdown(ArithmeticError):
    """An attempt at one temperature failed. The message completes "below it, ..."."""


def uncounted(work: float) -> None:
    """The `Spend` of a caller that has no limit on its work."""


def reserve(entries: float, what: str, advice: str) -> None:
    """Refuse work that needs more 8-byte entries than the limit allows."""
    if 8 * entries > _limits.SOLVER_BYTES:
        raise TooLarge(
            f"{what} would need at least {8 * entries / 2**30:.3g} GB of memory, and the limit is "
            f"{_limits.SOLVER_BYTES / 2**30:g} GB. {advice}"
        )


@cache
def basis(states: int) -> Floats:
    """Helmert's statistics φ[state, k]: orthonormal, of mean 0, if states are equally likely.

    With two states, φ is the Ising spin.
    """
    state, k = np.arange(states)[:, None], np.arange(1, states)
    table: Floats = (k * (state == k) - (state < k)) * np.sqrt(states / (k * (k + 1)))
    table.setflags(write=False)
    return table


def largest(values: Floats) -> float:
    """The largest magnitude, or NaN if there is one."""
    return float(max(values.max(), -values.min())) if values.size else 0.0


def starts(sizes: Ints) -> Ints:
    """Where consecutive runs of these sizes begin, followed by their total."""
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def runs(first: Ints, sizes: Ints) -> Ints:
    """The ranges `first[k] : first[k] + sizes[k]`, one after another."""
    begin = starts(sizes)
    return np.repeat(first - begin[:-1], sizes) + np.arange(begin[-1])


def joined(parts: Iterable[NDArray[Any]], kind: type = np.int64) -> NDArray[Any]:
    return np.concatenate([np.empty(0, kind), *(part.ravel() for part in parts)])


def summed(index: Ints, values: Floats, size: int) -> Floats:
    """The total of the values at each index."""
    return np.asarray(np.bincount(index, values, size), float)


def distinct_rows(rows: Ints) -> tuple[Ints, Ints]:
    """The distinct rows in lexical order, and the place of each given row among them."""
    label = rows[:, 0]
    for column in rows.T[1:]:
        keys = label * (int(column.max(initial=0)) + 1) + column
        label = np.unique(keys, return_inverse=True)[1]
    distinct = np.empty((int(label.max(initial=-1)) + 1, rows.shape[1]), np.int64)
    distinct[label] = rows
    return distinct, label


def equal_rows(rows: Ints) -> Iterator[Ints]:
    """The indices of each set of equal rows, ascending within a set."""
    if len(rows) == 0:
        return
    if (rows == rows[0]).all():
        yield np.arange(len(rows))
        return
    order = np.lexsort(rows.T)
    ordered = rows[order]
    yield from np.split(order, np.flatnonzero((ordered[1:] != ordered[:-1]).any(axis=1)) + 1)


def log_totals(logs: Floats, begin: Ints) -> Floats:
    """log Σ exp over each run that `begin` marks. A run of −inf gives −inf."""
    if not logs.size:
        return logs
    top = np.maximum(np.maximum.reduceat(logs, begin[:-1]), -1e300)
    weights = np.exp(logs - np.repeat(top, np.diff(begin)))
    totals: Floats = top + np.log(np.add.reduceat(weights, begin[:-1]))
    return totals


def by_rows(parts: Iterable[tuple[Ints, Floats | float]], width: int) -> Sparse:
    """Stack blocks of sparse rows. The last axis of a block lists the columns of one row."""
    from scipy.sparse import csr_array

    blocks = list(parts)
    lengths = joined(np.full(columns.shape[:-1], columns.shape[-1]) for columns, _ in blocks)
    data = joined((np.broadcast_to(values, columns.shape) for columns, values in blocks), float)
    columns = joined(columns for columns, _ in blocks)
    return csr_array((data, columns, starts(lengths)), shape=(len(lengths), width))
