"""The symbolic half of a sparse factorisation, done once for each pattern.

Unknowns are eliminated in a minimum-degree order. Those that are eliminated together form the
*pivots* of a dense *front*, whose *border* is the later unknowns that they are coupled to. Fronts
that do not depend on each other and are alike in size make a *batch*: one stack of padded matrices.

Only a front's pivot rows are stored. The block between two unknowns of its border belongs to later
fronts, and is reached through an index.
"""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from symcvi._progress import stage
from symcvi.graphs._arrays import Ints, equal_rows, reserve, runs, starts
from symcvi.graphs.linear._tree import border_sizes, elimination_tree, merged, minimum_degree

Scalar = TypeVar("Scalar", np.float64, np.int32)

_ADVICE = "The graph fills in too much for constraints: use the method without them."
# A batch is kept to about this many entries, which fit in a core's cache.
_BATCH_ENTRIES = 2**16


@dataclass(frozen=True)
class Batch:
    # Where its (fronts, pivots, pivots) block begins in the work array. Its (fronts, pivots,
    # border) block follows.
    offset: int
    fronts: int
    pivots: int
    border: int
    # (fronts, border, border): where each entry is stored. An entry between two different fronts
    # shares its place with its mirror image.
    outside: NDArray[np.int32]

    def blocks(self, work: NDArray[Scalar]) -> tuple[NDArray[Scalar], NDArray[Scalar]]:
        """Views of its two blocks."""
        rows, middle = self.fronts * self.pivots, self.offset + self.fronts * self.pivots**2
        return (
            work[self.offset : middle].reshape(self.fronts, self.pivots, self.pivots),
            work[middle : middle + rows * self.border].reshape(self.fronts, self.pivots, -1),
        )


@dataclass(frozen=True)
class Fronts:
    # Children are on lower levels than their parents.
    levels: list[list[Batch]]
    size: int
    # The places in the work array of the pattern's entries, and of the padded pivots' diagonal.
    entries: NDArray[np.int32]
    padding: NDArray[np.int32]

    @property
    def batches(self) -> list[Batch]:
        return list(chain.from_iterable(self.levels))


def _borders(size: int, lasts: Ints, parent: Ints, homes: Ints, later: Ints) -> Ints:
    """Every front's border in turn, ascending, from the entries in its rows and its children's."""
    outside = later > lasts[homes]
    homes, later = np.divmod(np.sort(homes[outside] * size + later[outside]), size)
    begin, listed = starts(np.bincount(homes, minlength=len(lasts))).tolist(), later.tolist()
    borders, ends = [listed[a:b] for a, b in pairwise(begin)], lasts.tolist()
    for front, above in enumerate(parent.tolist()):
        borders[front] = border = sorted(set(borders[front]))
        borders[above] += border[bisect(border, ends[above]) :]
    return np.fromiter(chain.from_iterable(borders), np.int64)


def _batched(pivots: Ints, borders: Ints, parent: Ints) -> Iterator[tuple[int, Ints]]:
    """The height in the tree and the fronts of each batch, with the lowest first."""
    heights = [0] * len(parent)
    for child, above in enumerate(parent.tolist()):
        if above != child and heights[above] <= heights[child]:
            heights[above] = heights[child] + 1
    # Sizes within a batch differ by a bounded ratio, which bounds the padding.
    classes = [np.log(n + 3) // 0.35 for n in (pivots, borders)]
    for alike in equal_rows(np.column_stack([*classes, heights]).astype(np.int64)):
        most = max(_BATCH_ENTRIES // int(pivots[alike[0]] + borders[alike[0]]) ** 2, 1)
        for first in range(0, len(alike), most):
            yield heights[alike[0]], alike[first : first + most]


@stage("planning a sparse factorisation")
def analyse(size: int, rows: Ints, columns: Ints) -> Fronts:
    """Plan the factorisation of a symmetric pattern that includes its diagonal."""
    order = minimum_degree(size, rows, columns)
    rows, columns = order[rows], order[columns]
    earlier, later = rows[rows < columns], columns[rows < columns]
    tree = elimination_tree(size, earlier, later)
    widths = border_sizes(tree, earlier, later)
    reserve(4.0 * widths.max() ** 2, "the linear response", _ADVICE)
    lasts, home = np.unique(merged(tree, widths), return_inverse=True)
    count, pivot_count, border_count = len(lasts), np.bincount(home), widths[lasts]
    # A root is its own parent.
    parent = home[np.where(border_count > 0, tree[lasts], lasts)]

    members = list(_batched(pivot_count, border_count, parent))
    padded, width, offset = np.empty((3, count), np.int64)
    total = 0
    for _, batch in members:
        padded[batch] = most = pivot_count[batch].max()
        width[batch] = side = most + border_count[batch].max()
        offset[batch] = total + side * side * np.arange(len(batch))
        total += int(side * side) * len(batch)
    reserve(total + 3.0 * width.max() ** 2, "the linear response", _ADVICE)

    # Each unknown's place among its front's pivots.
    own = np.empty(size, np.int64)
    own[np.argsort(home, kind="stable")] = runs(0 * padded, pivot_count)
    borders, begin = _borders(size, lasts, parent, home[earlier], later), starts(border_count)
    owners = np.repeat(np.arange(count), border_count)
    keys = owners * size + borders

    def place(front: Ints, unknown: Ints) -> Ints:
        places, outside = own[unknown], np.flatnonzero(home[unknown] != front)
        front = front[outside]
        found = np.searchsorted(keys, front * size + unknown[outside])
        places[outside] = padded[front] + found - begin[front]
        return places

    above = place(parent[owners], borders)
    # The whole of every front, each entry of which is given its place in the work array.
    # The first place is spare. A root has no parent, so its padded border points there.
    places, stored = np.zeros(total, np.int32), 1
    levels: list[list[Batch]] = [[] for _ in range(members[-1][0] + 1)]
    for height, batch in reversed(members):
        n, k, side = len(batch), int(padded[batch[0]]), int(width[batch[0]])
        local = above.take(begin[batch, None] + np.arange(side - k), mode="clip")
        local *= np.arange(side - k) < border_count[batch, None]
        in_parent = offset[parent[batch], None] + width[parent[batch], None] * local
        outside = places.take(in_parent[:, :, None] + local[:, None, :])
        own_places = np.arange(stored, stored + n * k * side, dtype=np.int32)
        whole = places[offset[batch[0]] :][: n * side * side].reshape(n, side, side)
        whole[:, :k, :k], whole[:, :k, k:] = Batch(0, n, k, side - k, outside).blocks(own_places)
        whole[:, k:, :k], whole[:, k:, k:] = whole[:, :k, k:].transpose(0, 2, 1), outside
        levels[height].append(Batch(stored, n, k, side - k, outside))
        stored += len(own_places)
    front = home[np.minimum(rows, columns)]
    entries = offset[front] + width[front] * place(front, rows) + place(front, columns)
    spare = padded - pivot_count
    padding = np.repeat(offset, spare) + np.repeat(width + 1, spare) * runs(pivot_count, spare)
    return Fronts(levels, stored, places[entries], places[padding])
