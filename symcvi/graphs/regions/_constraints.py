"""Which covariances are constrained, and where their multipliers λ are kept.

The constraints add ½ Σ Λ_ab (C_ab − χ_ab) to the free energy, over the statistics φ of
`_arrays.basis`. Λ is symmetric, and the vector λ holds its upper triangle: first the blocks Λ_ii,
then the blocks Λ_ij. For Ising spins these are the paper's λ_ii and λ_ij.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcvi._methods import Method
from symcvi.graphs._arrays import Bools, Floats, Ints, basis, equal_rows, joined, reserve, summed
from symcvi.graphs.regions._loops import two_core
from symcvi.graphs.regions._region_graph import Regions


@dataclass(frozen=True, eq=False)
class Blocks:
    """Blocks Λ_ij of one shape."""

    left: Ints
    right: Ints
    # Their places among the region graph's pairs; None for blocks on the diagonal.
    pairs: Ints | None
    # (blocks, q_i − 1, q_j − 1): each entry's place in λ.
    index: Ints

    @property
    def shape(self) -> tuple[int, int]:
        return self.index.shape[1] + 1, self.index.shape[2] + 1


@dataclass(frozen=True, eq=False)
class Dropped:
    """Variables, and places among the regions' pairs, whose constraints are left out."""

    sites: Ints
    bonds: Ints


class Constraints:
    def __init__(
        self, regions: Regions, method: Method, core: bool, dropped: Dropped | None = None
    ) -> None:
        sizes, pairs = regions.model.sizes, regions.pairs
        self._regions, self._first = regions, regions.model.first_statistic
        self.pure = method.constraints == "purediag"
        self.full = method.constraints == "full" and dropped is None
        chosen = two_core(regions.scopes, len(sizes)) if core else np.ones(len(sizes), bool)
        self.sites = np.flatnonzero(chosen & method.diagonal)
        self.bonds = np.flatnonzero(chosen[pairs[:, 0]] & chosen[pairs[:, 1]] & method.off_diagonal)
        if dropped:
            self.sites = np.setdiff1d(self.sites, dropped.sites)
            self.bonds = np.setdiff1d(self.bonds, dropped.bonds)
        reserve(40.0 * (sizes[self.sites] ** 2).sum(), "the multipliers", "Use no constraints.")
        self.blocks: list[Blocks] = []
        self.size = 0
        for rows in equal_rows(sizes[self.sites, None]):
            sites = self.sites[rows]
            width = sizes[sites[0]] - 1
            upper = np.triu_indices(width)
            local = np.empty((width, width), np.int64)
            local[upper] = local[upper[::-1]] = np.arange(len(upper[0]))
            self._add(sites, sites, None, local)
        for rows in equal_rows(sizes[pairs[self.bonds]]):
            left, right = pairs[self.bonds[rows]].T
            height, width = sizes[left[0]] - 1, sizes[right[0]] - 1
            self._add(left, right, self.bonds[rows], np.arange(height * width).reshape(-1, width))

    def _add(self, left: Ints, right: Ints, pairs: Ints | None, local: Ints) -> None:
        each = int(local.max()) + 1
        index = self.size + each * np.arange(len(left))[:, None, None] + local
        self.blocks.append(Blocks(left, right, pairs, index))
        self.size += each * len(left)

    @cached_property
    def places(self) -> tuple[Ints, Ints]:
        """The row and column in Λ of each λ."""
        rows, columns = np.empty((2, self.size), np.int64)
        for each in self.blocks:
            row = self._first[each.left, None, None] + np.arange(each.shape[0] - 1)[:, None]
            column = self._first[each.right, None, None] + np.arange(each.shape[1] - 1)
            rows[each.index], columns[each.index] = np.minimum(row, column), np.maximum(row, column)
        return rows, columns

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Ints]:
        """The row, the column and the place in λ of every entry of Λ."""
        rows, columns = self.places
        off = np.flatnonzero(rows != columns)
        source = joined([np.arange(self.size), off])
        return joined([rows, columns[off]]), joined([columns, rows[off]]), source

    def on_states(self, states: Bools) -> Bools:
        """Which λ belong to a variable that has one of these states."""
        model = self._regions.model
        touched = np.logical_or.reduceat(states, model.first_state[:-1]).repeat(model.sizes - 1)
        return np.asarray(touched[self.places[0]] | touched[self.places[1]])

    def energies(self, lam: Floats) -> tuple[Floats, Floats]:
        """−½ φᵀΛφ, on the states of the variables and, if any is constrained, of the pairs."""
        regions, model = self._regions, self._regions.model
        fields = np.zeros(len(model.fields))
        pairs = np.zeros(regions.first_pair_state[-1] if len(self.bonds) else 0)
        for each in self.blocks:
            left, right = map(basis, each.shape)
            half = left @ lam[each.index]
            if each.pairs is None:
                states = model.first_state[each.left, None] + np.arange(len(left))
                fields[states] -= (half * left).sum(axis=2) / 2
            else:
                states = regions.first_pair_state[each.pairs, None]
                table = (half @ right.T).reshape(len(states), -1)
                pairs[states + np.arange(table.shape[1])] = -table
        return fields, pairs

    def times(self, lam: Floats, means: Floats) -> Floats:
        """Λ m."""
        rows, columns, source = self.entries
        return summed(rows, lam[source] * means[columns], len(means))

    def bond_norms(self, lam: Floats) -> Floats:
        """The Frobenius norm of the block of each of the regions' pairs."""
        norms = np.zeros(len(self._regions.pairs))
        for each in self.blocks:
            if each.pairs is not None:
                norms[each.pairs] = np.linalg.norm(lam[each.index], axis=(1, 2))
        return norms

    def within(self, lam: Floats, bound: float) -> Floats:
        """Shrink each block whose Frobenius norm is over the bound."""
        shrunk = np.empty_like(lam)
        for each in self.blocks:
            values = lam[each.index]
            norms = np.sqrt((values * values).sum(axis=(1, 2), keepdims=True))
            shrunk[each.index] = values * (bound / np.maximum(norms, max(bound, 1e-300)))
        return shrunk
