"""The linear response in closed form, on any region graph: the χ of the paper's eq:Vqstar.

    χ⁻¹ = Σ_R c_R Cov_R⁻¹ − Λ − (the mean field's curvature)

Cov_R is the covariance in region R of the shared statistics within it; the statistics that only one
region holds are eliminated by leaving them out. χ is the single variables' block of the inverse.
Each region whitens with its own marginals, so rounding in their consistency is not amplified.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from symcvi.graphs._arrays import (
    EPS,
    Floats,
    Ints,
    Spend,
    basis,
    by_rows,
    equal_rows,
    joined,
    largest,
    summed,
    uncounted,
)
from symcvi.graphs.equations._stationarity import Mismatch
from symcvi.graphs.linear._hessian import Hessian
from symcvi.graphs.response._covariance import LEAST, Inverted
from symcvi.graphs.response._layout import Layout
from symcvi.graphs.response._whitening import FROZEN, likeliest_states, whitened

# Stiff directions need dense algebra, which is kept to this many statistics.
_MOST_DENSE = 1500


class LinearResponse:
    """What is common to every family of regions. A subclass adds its regions, and then finishes."""

    def __init__(self, layout: Layout, marginals: Floats) -> None:
        self._layout, self._constraints = layout, layout.constraints
        self._whiten(marginals)
        # The worst conditioning in a region. A stiff one costs small entries their accuracy.
        self._condition, self.stiff = 1.0, False
        self._set_apart = layout.pattern.size <= _MOST_DENSE
        self._directions: list[tuple[Ints, Floats, Floats]] = []
        # For each group of regions: its counting numbers, its inverses and their places.
        self._inverted: list[tuple[Floats, Inverted, Ints]] = []

    def _add(self, number: int, counts: Floats, found: Inverted) -> None:
        """Take in a group of regions, by its number in the layout."""
        self._inverted.append((counts, found, self._layout.places[number]))
        self._condition = max(self._condition, found.condition)
        if found.stiff:
            self.stiff, (members, directions, compliance) = True, found.stiff
            if len(members):
                statistics = self._layout.statistics[number][members]
                self._directions.append((statistics, directions, compliance / counts[members]))

    def _finish(self, lam: Floats, curvature: Iterable[tuple[Ints, Ints, Floats]] = ()) -> None:
        """Assemble the Hessian, less Λ and these further blocks between variables."""
        layout, pattern = self._layout, self._layout.pattern
        # The identity is left out of `_excess`, where it would swamp a rare state's terms.
        where = joined(places for _, _, places in self._inverted)
        values = joined((c[:, None, None] * found.excess for c, found, _ in self._inverted), float)
        self._excess = summed(where, values, len(pattern))
        self._sizes = summed(where, np.abs(values), len(pattern))
        multipliers = [
            (each.left, each.right, lam[each.index]) for each in self._constraints.blocks
        ]
        for left, right, blocks in (*multipliers, *curvature):
            places = pattern.find(*layout.block(left, right, blocks))
            white = self._change(self._A, left, right, blocks, back=False)
            np.subtract.at(self._excess, places, white)
            if left[0] != right[0]:
                np.subtract.at(self._excess, layout.mirror[places], white)
        values = self._excess.copy()
        values[pattern.diagonal[: layout.first[-1]]] += 1
        self.hessian = Hessian(pattern, values)
        if self._directions:
            directions = by_rows([(rows, v) for rows, v, _ in self._directions], pattern.size).T
            compliance = joined((each[2] for each in self._directions), float)
            self.hessian = Hessian(pattern, values, directions, compliance)

    def _correlations(self) -> Floats:
        """C in whitened statistics for each λ. Those on the diagonal are not read."""
        raise NotImplementedError

    def _coupled_step(self, gap: Floats) -> Floats:
        """An estimate of the δΛ that solves χ δΛ χ = C − χ, if every entry is constrained."""
        return gap

    def _whiten(self, marginals: Floats) -> None:
        """For each number of states, the maps φ − m = A u and u = Wᵀ (φ − m)."""
        model = self._layout.model
        count = len(model.sizes)
        self.likeliest, self._row = np.zeros((2, count), np.int64)
        self._frozen = np.zeros(self._layout.first[-1], bool)
        self._A: dict[int, Floats] = {}
        self._W: dict[int, Floats] = {}
        self._u: dict[int, Floats] = {}
        for variables in equal_rows(model.sizes[:, None]):
            q = int(model.sizes[variables[0]])
            p = marginals[model.first_state[variables, None] + np.arange(q)]
            self._row[variables] = np.arange(len(variables))
            self.likeliest[variables] = top = likeliest_states(p)
            self._u[q] = u = whitened(p, top)
            self._A[q], self._W[q] = basis(q).T @ (p[:, :, None] * u), basis(q).T @ u / q
            statistics = self._layout.first[variables, None] + np.arange(q - 1)
            self._frozen[statistics] = u.max(axis=1) > 0.5 / np.sqrt(FROZEN)

    def _change(
        self, maps: dict[int, Floats], left: Ints, right: Ints, blocks: Floats, *, back: bool
    ) -> Floats:
        """Mᵀ X M for blocks X between variables, or M X Mᵀ going `back`."""
        first = maps[blocks.shape[1] + 1][self._row[left]]
        second = maps[blocks.shape[2] + 1][self._row[right]]
        if back:
            return first @ blocks @ second.transpose(0, 2, 1)
        return first.transpose(0, 2, 1) @ blocks @ second

    @cached_property
    def _chi(self) -> Floats:
        return self.hessian.selected_inverse()

    def _gap(self, inconsistency: float) -> tuple[Floats, Floats, Floats]:
        """C − χ in whitened statistics for each λ (eq:Delta), and two bounds on its error.

        The first is from rounding, and the second from the regions' inconsistency.
        """
        layout, chi = self._layout, self._chi
        C = self._correlations()
        rows, columns = self._constraints.places
        C[: layout.on_site] = (rows == columns)[: layout.on_site]
        gap, size = C - chi[layout.multipliers], np.abs(C) + np.abs(chi[layout.multipliers])
        if self.stiff:
            size += 1
        elif layout.on_site:
            # The Hessian times χ is 1, so 1 − χ is the excess times χ.
            terms = self._excess[layout.row_entries[0]] * chi[layout.row_entries[1]]
            gap[: layout.on_site] = np.add.reduceat(terms, layout.row_begin)
            sizes = self._sizes[layout.row_entries[0]] * np.abs(chi[layout.row_entries[1]])
            size[: layout.on_site] = np.add.reduceat(sizes + np.abs(terms), layout.row_begin)
        floor = 10 * LEAST if self._directions else 0.0
        rounding = max(floor, 32 * EPS * self._condition * largest(chi[layout.multipliers]))
        # A covariance that several regions share is known only as well as they agree on it.
        shared = layout.pattern.size > layout.first[-1]
        return gap, size * rounding, size * (10 * inconsistency * shared)

    def _constrained(self, white: Floats) -> Floats:
        """Without frozen states; for purediag, within the span of the squared indicators."""
        constraints, part = self._constraints, white.copy()
        # With up to three states they span the whole block.
        for each in (b for b in constraints.blocks if constraints.pure and b.shape[0] > 3):
            u = self._u[each.shape[0]][self._row[each.left]]
            u = u / np.linalg.norm(u, axis=2, keepdims=True)
            overlaps = (u @ u.transpose(0, 2, 1)) ** 2 + 1e-13 * np.eye(u.shape[1])
            along = ((u @ white[each.index]) * u).sum(axis=2, keepdims=True)
            part[each.index] = u.transpose(0, 2, 1) @ (np.linalg.solve(overlaps, along) * u)
        rows, columns = constraints.places
        return np.where(self._frozen[rows] | self._frozen[columns], 0.0, part)

    def _restored(self, white: Floats, maps: dict[int, Floats]) -> Floats:
        """Turn a value for each λ from whitened statistics into the fixed ones."""
        restored = np.empty_like(white)
        for each in self._constraints.blocks:
            blocks = white[each.index]
            restored[each.index] = self._change(maps, each.left, each.right, blocks, back=True)
        return restored

    def regions_log_det(self) -> float:
        return float(sum(counts @ found.log_dets() for counts, found, _ in self._inverted))

    def pinned(self) -> Ints:
        layout, stuck = self._layout, []
        for each in self._constraints.blocks:
            if each.pairs is None and self._directions and not self._constraints.pure:
                blocks = self._chi[layout.multipliers[each.index]]
                stuck.append(each.left[np.linalg.eigvalsh(blocks)[:, 0] < 1000 * LEAST])
        return joined(stuck)

    def mismatch(self, inconsistency: float = 0.0, spend: Spend = uncounted) -> Mismatch:
        constraints, (gap, rounding, disagreement) = self._constraints, self._gap(inconsistency)
        gap = self._constrained(gap)
        violation = largest(self._restored(gap, self._A))
        noise = np.maximum(rounding, disagreement)
        error, hidden = np.clip(gap, -noise, noise), 0.0
        if (disagreement > rounding).any():
            beyond = self._constrained(error - np.clip(gap, -rounding, rounding))
            hidden = largest(self._restored(beyond, self._W))
        gap = self._constrained(gap - error)
        step = None
        if self.stiff or not constraints.full:
            step = self.hessian.newton(*constraints.places, gap, spend)
        if step is None:
            step = self._coupled_step(gap) if constraints.full else gap
        step = self._restored(self._constrained(step), self._W)
        return Mismatch(self._restored(gap, self._W), step, violation, hidden)
