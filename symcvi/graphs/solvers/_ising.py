"""The equations and their response, written out for Bethe's approximation of an Ising model.

This is the paper's eq:Lagrangian2, with the beliefs of eq:qt and the messages of eq:mu.
The unknowns are the same: η holds the cavity fields a on the two ends of each edge, then each
spin's total field. A pair's belief is q ∝ exp(K x y + a₀ x + a₁ y), with K = J/T − λ_ij.
"""

from functools import cached_property

import numpy as np

from symcvi.graphs._arrays import EPS, Floats, Ints, Spend, joined, largest, summed, uncounted
from symcvi.graphs.equations._stationarity import Mismatch
from symcvi.graphs.linear._hessian import Hessian, Pattern
from symcvi.graphs.model._reduce import Reduced
from symcvi.graphs.regions._constraints import Constraints
from symcvi.graphs.regions._region_graph import RegionGraph
from symcvi.graphs.response._whitening import FROZEN

# Past this J/T, tanh K is too close to 1 for these formulas, and the general ones take over.
STRONGEST = 3.5
# The field at which the rarer state of a spin is frozen out.
_FREEZING = -np.log(FROZEN) / 2


def is_ising(model: Reduced) -> bool:
    pairwise = [each.shape for each in model.interactions] == [(2, 2)]
    return pairwise and bool((model.sizes == 2).all()) and not model.has_zeros


class Spins:
    def __init__(self, regions: RegionGraph, constraints: Constraints) -> None:
        self.model, self.constraints = regions.model, constraints
        (edges,) = self.model.interactions
        self.count = len(self.model.sizes)
        self.ends: Ints = np.ascontiguousarray(edges.scopes.T)
        self.tables = edges.log_tables.reshape(-1, 4)
        down_down, down_up, up_down, up_up = self.tables.T
        self.J = (down_down - down_up - up_down + up_up) / 4
        # A table may also hold a field on each of its ends.
        tilt = up_down - down_up
        self.edge_fields = np.array([up_up - down_down + tilt, up_up - down_down - tilt]) / 4
        self.tilted = bool(self.edge_fields.any())
        self.h = (self.model.fields[1::2] - self.model.fields[::2]) / 2
        self.degrees = np.bincount(self.ends.ravel(), minlength=self.count)
        self.strongest, self.most_edges = largest(self.J), int(self.degrees.max())

    def total(self, values: Floats) -> Floats:
        """The sum over each spin's edges of a value on each end."""
        return summed(self.ends.ravel(), values.ravel(), self.count)

    @cached_property
    def pattern(self) -> Pattern:
        keys = [self.ends * self.count + self.ends[::-1], np.arange(self.count) * (self.count + 1)]
        return Pattern(self.count, joined(keys))

    @cached_property
    def places(self) -> Ints:
        return self.pattern.find(self.ends, self.ends[::-1])


class SpinEquations:
    def __init__(self, spins: Spins, beta: float, lam: Floats) -> None:
        self.spins, self._beta = spins, beta
        sites, bonds = spins.constraints.sites, spins.constraints.bonds
        self.lambda0, self.lambda1 = np.zeros(spins.count), np.zeros(len(spins.J))
        self.lambda0[sites], self.lambda1[bonds] = lam[: len(sites)], lam[len(sites) :]
        self.K = beta * spins.J - self.lambda1
        self._odds, self._h = np.exp(2 * self.K), beta * spins.h
        self._edge_fields = beta * spins.edge_fields if spins.tilted else None
        # A result asks for the same beliefs several times.
        self._latest: tuple[Floats, tuple[Floats, Floats]] | None = None

    def fields(self, eta: Floats) -> tuple[Floats, Floats]:
        """The fields within each pair's belief, and on each spin."""
        a, h = eta[: -self.spins.count].reshape(2, -1), eta[-self.spins.count :]
        return a if self._edge_fields is None else a + self._edge_fields, h

    def _messages(self, eta: Floats) -> tuple[Floats, Floats]:
        """What each edge sends to its two ends, and the field that each spin should then have."""
        spins, (a, h) = self.spins, self.fields(eta)
        # This is atanh(tanh K tanh a). An exp and a log take a third of the time of those two.
        w = np.abs(a[::-1])
        np.exp(np.multiply(w, -2, out=w), out=w)
        u = w + self._odds
        u /= np.add(np.multiply(w, self._odds, out=w), 1, out=w)
        np.log(u, out=u)
        u *= np.copysign(0.5, a[::-1], out=w)
        if self._edge_fields is not None:
            u += self._edge_fields
        drive = self._h
        if spins.constraints.size:
            m = np.tanh(h)
            drive = drive + self.lambda0 * m
            if len(spins.constraints.bonds):
                return u, drive + spins.total(u + self.lambda1 * m.take(spins.ends[::-1]))
        return u, drive + spins.total(u)

    def step(self, eta: Floats) -> Floats:
        u, h = self._messages(eta)
        step = np.empty_like(eta)
        # Clipping, which never happens here, spares numpy a copy.
        h.take(self.spins.ends.ravel(), out=step[: u.size], mode="clip")
        step[: u.size] -= u.ravel()
        step[u.size :] = h
        step -= eta
        return step

    def residual(self, eta: Floats) -> float:
        step, count = self.step(eta), self.spins.count
        inconsistency = step[-count:].take(self.spins.ends.ravel()) - step[:-count]
        force = step[-count:] - self.spins.total(inconsistency)
        return max(largest(inconsistency), largest(force))

    def rounding(self, eta: Floats) -> float:
        size = largest(eta) + np.exp(2 * self._beta * self.spins.strongest)
        return float(8 * EPS * size * self.spins.most_edges)

    def _logs(self, eta: Floats) -> tuple[Floats, Floats]:
        """The log beliefs of the spins and of the pairs, with the states along the first axis."""
        if self._latest and np.array_equal(self._latest[0], eta):
            return self._latest[1]
        (a, b), h = self.fields(eta)
        singles = np.array([-h, h]) - np.abs(h) - np.log1p(np.exp(-2 * np.abs(h)))
        pairs = np.array([self.K - a - b, b - a - self.K, a - b - self.K, self.K + a + b])
        pairs -= pairs.max(axis=0)
        self._latest = eta.copy(), (singles, pairs - np.log(np.exp(pairs).sum(axis=0)))
        return self._latest[1]

    def marginals(self, eta: Floats) -> Floats:
        h = eta[-self.spins.count :]
        odds: Floats = np.exp(np.column_stack([2 * h, -2 * h])).ravel()
        return 1 / (1 + odds)

    def pair_beliefs(self, eta: Floats) -> Floats:
        return np.exp(self._logs(eta)[1]).T.ravel()

    def energy(self, eta: Floats) -> float:
        spins, (singles, pairs) = self.spins, map(np.exp, self._logs(eta))
        on_spins = singles * spins.model.fields.reshape(-1, 2).T
        return -float(spins.model.constant + on_spins.sum() + (pairs * spins.tables.T).sum())

    def entropy(self, eta: Floats) -> float:
        singles, pairs = (np.exp(logs) * logs for logs in self._logs(eta))
        return float(((self.spins.degrees - 1) * singles).sum() - pairs.sum())


class SpinResponse:
    def __init__(self, equations: SpinEquations, eta: Floats) -> None:
        self._spins = spins = equations.spins
        a, h = equations.fields(eta)
        self.stiff, self.work = False, 2e4 + spins.pattern.work
        self._awake = np.abs(h) < _FREEZING
        # The spins' standard deviations, and each pair's correlation coefficient.
        self._sigma = 1 / np.cosh(np.minimum(np.abs(h), _FREEZING))
        self._sigmas = self._sigma.take(spins.ends[0]) * self._sigma.take(spins.ends[1])
        spread = np.cosh(2 * equations.K) + np.cosh(2 * np.minimum(np.abs(a), 2 * _FREEZING))
        self._rho = rho = np.sinh(2 * equations.K) / np.sqrt(spread[0] * spread[1])
        self._gain = gain = 1 / (1 - rho * rho)

        squares = rho * rho * gain
        self._excess = (
            spins.total(np.array([squares, squares])) - equations.lambda0 * self._sigma**2
        )
        self.likeliest: Ints = (h > 0).astype(np.int64)
        self._coupling = -rho * gain - equations.lambda1 * self._sigmas

    @cached_property
    def _values(self) -> Floats:
        spins = self._spins
        values = np.empty(len(spins.pattern))
        values[spins.pattern.diagonal], values[spins.places] = 1 + self._excess, self._coupling
        return values

    @cached_property
    def hessian(self) -> Hessian:
        # The whitened statistic counts the rarer state, so it is −x for a spin that points up.
        pattern, signs = self._spins.pattern, 1.0 - 2 * self.likeliest
        return Hessian(
            pattern, self._values * signs.take(pattern.rows) * signs.take(pattern.columns)
        )

    def pinned(self) -> Ints:
        return joined(())

    def regions_log_det(self) -> float:
        return -float(np.log(self._gain).sum())

    def mismatch(self, inconsistency: float = 0.0, spend: Spend = uncounted) -> Mismatch:
        spins, rho = self._spins, self._rho
        sites, bonds = spins.constraints.sites, spins.constraints.bonds
        hessian = Hessian(spins.pattern, self._values)
        chi = hessian.selected_inverse()
        on, off = chi.take(spins.pattern.diagonal), chi.take(spins.places[0])
        # The Hessian times χ is 1, which gives 1 − χ_ii without cancellation.
        terms, own = np.tile(self._coupling * off, 2), self._excess * on
        count, awake = spins.count, self._awake
        gap = np.concatenate([own + spins.total(terms), rho - off])
        size = np.concatenate([abs(own) + spins.total(abs(terms)), abs(rho) + abs(off)])
        chosen = np.concatenate([sites, count + bonds])
        counted = np.zeros(len(gap))
        counted[chosen] = np.concatenate([awake, awake[spins.ends[0]] & awake[spins.ends[1]]])[
            chosen
        ]
        gap *= counted
        scale = np.concatenate([self._sigma**2, self._sigmas])
        violation = largest(gap * scale)
        noise = size * (32 * EPS * self._gain.max() * on.max())
        gap -= np.minimum(np.maximum(gap, -noise), noise)
        step = None
        if not spins.constraints.full:
            step = hessian.newton(*spins.constraints.places, gap[chosen], spend)
        if step is None:
            step = self._coupled_step(gap)[chosen]
        return Mismatch((gap / scale)[chosen], step * (counted / scale)[chosen], violation)

    def _coupled_step(self, gap: Floats) -> Floats:
        """Solve χ δΛ χ = C − χ approximately, edge by edge."""
        spins, rho, gain = self._spins, self._rho, self._gain
        ends, between = gap.take(spins.ends), gap[spins.count :]
        if spins.constraints.full:
            # Σ c C⁻¹ (C − χ) C⁻¹ over the edges and the spins, which is exact on a tree.
            on_ends = gain**2 * (ends - 2 * rho * between + rho * rho * ends[::-1]) - ends
            between = gain**2 * ((1 + rho * rho) * between - rho * (ends[0] + ends[1]))
        else:
            # Two spins that move as one answer only weakly to a difference between their λ_ii.
            on_ends = rho * rho * gain * (ends - ends[::-1]) / 2
        return np.concatenate([gap[: spins.count] + spins.total(on_ends), between])
