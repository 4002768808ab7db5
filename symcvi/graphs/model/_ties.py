"""Variables that zeros tie one to one, so that they are a single variable under several names.

Bethe's regions do not see such a tie beyond the table that makes it. Around a loop, C = χ would
then need an infinite λ, or say the same thing twice. So every factor is rewritten on one variable
of each tied set, its *root*, and the others hang from it as leaves. The distribution is unchanged.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from symcvi.graphs._arrays import Bools, Floats, Ints
from symcvi.graphs.model._contents import Contents
from symcvi.graphs.model._factors import group, ungroup
from symcvi.graphs.model._reduce import Reduced


@dataclass(frozen=True, eq=False)
class Ties:
    """Variables are named by their positions in the graph."""

    # For each tied variable but the roots: its root, and which of its states goes with which.
    roots: dict[int, tuple[int, Bools]]
    # Whether some factor holds two variables that are tied, but not by that factor.
    unseen: bool
    # Each variable's root, which is itself if it is not tied.
    label: Ints

    def root(self, i: int, states: int) -> tuple[int, Bools]:
        return self.roots.get(i) or (i, np.eye(states, dtype=bool))

    def merged(self, graph: Contents) -> Contents:
        factors: list[tuple[tuple[int, ...], Floats]] = []
        for scope, table in ungroup(graph.clamped()):
            found = [self.root(i, q) for i, q in zip(scope, table.shape, strict=True)]
            roots = list(dict.fromkeys(root for root, _ in found))
            grid = np.indices(tuple(graph.cardinalities[roots]), sparse=True)
            index = tuple(match.argmax(axis=1)[grid[roots.index(root)]] for root, match in found)
            factors.append((tuple(roots), np.asarray(table[index])))
        factors += [
            ((root, i), np.where(match, 0.0, -np.inf)) for i, (root, match) in self.roots.items()
        ]
        return replace(graph, groups=group(factors), likelihoods={})


def _supports(model: Reduced) -> Iterator[tuple[Ints, Bools]]:
    """The pairs within each factor, and the states that they may have together there."""
    for each in model.interactions:
        allowed, arity = np.isfinite(each.log_tables), len(each.shape)
        for a, q in enumerate(each.shape):
            alive = np.isfinite(model.fields[model.first_state[each.scopes[:, [a]]] + np.arange(q)])
            allowed &= np.expand_dims(alive, tuple(b + 1 for b in range(arity) if b != a))
        for axes in combinations(range(arity), 2):
            others = tuple(b + 1 for b in range(arity) if b not in axes)
            yield model.free[each.scopes[:, axes]], np.asarray(allowed.any(axis=others))


def ties_of(model: Reduced, cardinalities: Ints) -> Ties:
    links, loose = defaultdict(list), []
    for pairs, support in _supports(model) if model.has_zeros else ():
        tied = (support.sum(axis=1).max(axis=1) == 1) & (support.sum(axis=2).max(axis=1) == 1)
        loose.append(pairs[~tied])
        for (i, j), match in zip(pairs[tied].tolist(), support[tied], strict=True):
            links[i].append((j, match))
            links[j].append((i, match.T))
    roots: dict[int, tuple[int, Bools]] = {}
    label = np.arange(len(cardinalities))
    # A root with the fewest states makes no table larger.
    for root in sorted(links, key=lambda i: (cardinalities[i], i)):
        waiting = [] if root in roots else [(root, np.eye(cardinalities[root], dtype=bool))]
        while waiting:
            i, so_far = waiting.pop()
            for j, match in links[i]:
                if j != root and j not in roots:
                    roots[j], label[j] = (root, so_far @ match), root
                    waiting.append((j, roots[j][1]))
    return Ties(roots, any(np.equal(*label[pairs].T).any() for pairs in loose), label)
