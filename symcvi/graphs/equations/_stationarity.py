"""The stationary point of the constrained free energy at fixed T and λ, on any region graph.

The free energy is the paper's Lagrangian: eq:regionfreeenergy plus λ times each eq:Delta, under the
consistency of eq:consMarg. The unknowns are the η of `regions/_tables`.
For each shared statistic they must meet

    consistency     every region has the same marginal on the statistic's inner region
    stationarity    Σ c η = b(m) over the regions that hold it, with c the counting numbers

where b is the external field, plus Λm from the constraints, plus the mean field if there is one.
`step` solves both as if each region's marginals followed its own η one for one. That is exact at
T = ∞, and on Bethe's regions it is belief propagation.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from symcvi.graphs._arrays import EPS, Floats, Ints, Sparse, Spend, joined, largest, runs, uncounted
from symcvi.graphs.equations._mean_field import MeanEnergy
from symcvi.graphs.linear._hessian import Hessian
from symcvi.graphs.regions._constraints import Constraints
from symcvi.graphs.regions._region_graph import RegionGraph
from symcvi.graphs.regions._tables import Tables


@dataclass(frozen=True)
class Mismatch:
    """How far the constraints are from being met, entry by entry of λ."""

    # C_ii⁻¹ (C_ij − χ_ij) C_jj⁻¹, less its rounding error. Unlike C − χ, it has the units of λ,
    # and does not vanish merely because a variable freezes.
    scaled: Floats
    # An estimate of the change in λ that would meet them.
    step: Floats
    # The largest |C − χ|.
    violation: float
    # The most that was taken off `scaled` because the regions do not yet agree.
    hidden: float = 0.0


class Stationarity(Protocol):
    """The equations at one T and λ."""

    def step(self, eta: Floats) -> Floats:
        """The change that one parallel sweep makes."""

    def residual(self, eta: Floats) -> float:
        """The largest error in consistency or stationarity, in log-probability."""

    def rounding(self, eta: Floats) -> float:
        """The residual that rounding alone can leave."""

    def marginals(self, eta: Floats) -> Floats: ...

    def pair_beliefs(self, eta: Floats) -> Floats: ...

    def energy(self, eta: Floats) -> float:
        """−⟨Σ log ψ⟩, so that log Z is the entropy less this over T."""

    def entropy(self, eta: Floats) -> float: ...


class Response(Protocol):
    """The linear response at one point."""

    # The state of each variable about which its statistics are whitened.
    likeliest: Ints
    # Whether some region's covariance is all but singular, and the work that `mismatch` takes.
    stiff: bool
    work: float

    @property
    def hessian(self) -> Hessian: ...

    def pinned(self) -> Ints:
        """The constrained variables that zeros stop from responding, whatever λ is."""

    def regions_log_det(self) -> float:
        """Σ c log det C_R in whitened statistics, where regions share single variables only."""

    def mismatch(self, inconsistency: float = 0.0, spend: Spend = uncounted) -> Mismatch:
        """For beliefs that have this residual. Raises Breakdown where the point is unstable."""


class Network:
    """What the equations need that depends on neither T nor λ."""

    def __init__(self, regions: RegionGraph, constraints: Constraints) -> None:
        self.regions, self.constraints, self.model = regions, constraints, regions.model
        self.mean_energy = MeanEnergy(self.model) if regions.mean_field else None
        self.tables = Tables(regions)
        self.basis = self.tables.single_basis
        self.means = self.basis.T
        self.fields = np.where(np.isfinite(self.model.fields), self.model.fields, 0.0)
        self.per_state = 1.0 / np.repeat(self.model.sizes, self.model.sizes)
        # The most that the sum over regions amplifies an error in one of them.
        self.weight = largest(abs(self.tables.totals).sum(axis=1))


class Equations:
    def __init__(self, network: Network, beta: float, lam: Floats) -> None:
        self.network, self.tables, self.beta, self.lam = network, network.tables, beta, lam
        fields, pairs = network.constraints.energies(lam)
        fields += beta * network.fields
        self._energy = beta * self.tables.energy
        if len(pairs):
            self._energy += pairs @ self.tables.pair_means
        self._external = network.means @ (network.per_state * fields)

    def logs(self, eta: Floats) -> Floats:
        """Every region's log belief."""
        return self.tables.normalise(self._energy + self.tables.expand(eta))

    def means(self, logs: Floats) -> Floats:
        m: Floats = self.network.means @ np.exp(logs[self.tables.single])
        return m

    def _single_drive(self, logs: Floats) -> Floats:
        network, drive = self.network, self._external.copy()
        if len(self.lam):
            drive += network.constraints.times(self.lam, self.means(logs))
        if network.mean_energy:
            drive += self.beta * network.mean_energy.gradient(self.means(logs))
        return np.asarray(drive, float)

    def drive(self, logs: Floats) -> Floats:
        """b(m), for every shared statistic."""
        drive = np.zeros(len(self.tables.own))
        drive[: len(self._external)] = self._single_drive(logs)
        return drive

    def fields(self, logs: Floats) -> Floats:
        """The same, as a function on the inner regions' tables."""
        fields = np.zeros(len(logs))
        fields[self.tables.single] = self.network.basis @ self._single_drive(logs)
        return fields

    def feedback(self, m: Floats, *, absolute: bool = False) -> Sparse:
        """∂b/∂m. With `absolute`, the mean field's part is a bound for means no larger than m."""
        from scipy.sparse import coo_array

        first = self.network.model.first_statistic
        rows, columns, source = self.network.constraints.entries
        parts = [(rows, columns, self.lam[source])]
        if energy := self.network.mean_energy:
            for left, right, blocks in energy.curvature(m, absolute=absolute):
                height, width = blocks.shape[1:]
                row = np.repeat(runs(first[left], np.full(len(left), height)), width)
                column = np.tile(first[right, None] + np.arange(width), height).ravel()
                parts += [(row, column, self.beta * blocks), (column, row, self.beta * blocks)]
        rows, columns, values = (joined(part) for part in zip(*parts, strict=True))
        return coo_array((values.astype(float), (rows, columns)), (len(m), len(m))).tocsr()

    def _errors(self, eta: Floats) -> tuple[Floats, Floats]:
        tables, logs = self.tables, self.logs(eta)
        gaps = tables.gaps(tables.sums, logs, logs[tables.target])
        return tables.highest_terms(gaps), self.drive(logs) - tables.totals @ eta

    def step(self, eta: Floats) -> Floats:
        inconsistency, force = self._errors(eta)
        shift: Floats = force + self.tables.totals @ inconsistency
        return shift.take(self.tables.statistic) - inconsistency

    def residual(self, eta: Floats) -> float:
        return largest(np.concatenate(self._errors(eta)))

    def rounding(self, eta: Floats) -> float:
        size = 4 + largest(eta) + self.beta * self.network.model.energy_scale
        return 8 * EPS * size * self.network.weight

    def marginals(self, eta: Floats) -> Floats:
        return np.exp(self.logs(eta)[self.tables.single])

    def pair_beliefs(self, eta: Floats) -> Floats:
        if not self.network.mean_energy:
            pairs: Floats = self.tables.pair_means @ np.exp(self.logs(eta))
            return pairs
        model, p = self.network.model, self.marginals(eta)
        left, right = self.network.regions.pairs.T
        heights, widths = model.sizes[left], np.repeat(model.sizes[right], model.sizes[left])
        rows = np.repeat(runs(model.first_state[left], heights), widths)
        return p[rows] * p[runs(np.repeat(model.first_state[right], heights), widths)]

    def energy(self, eta: Floats) -> float:
        network, tables, logs = self.network, self.tables, self.logs(eta)
        q = np.exp(logs)
        energy = network.model.constant + q @ tables.energy + q[tables.single] @ network.fields
        if network.mean_energy:
            energy += network.mean_energy.value(self.means(logs))
        return -float(energy)

    def entropy(self, eta: Floats) -> float:
        tables, logs = self.tables, self.logs(eta)
        return -float((tables.entry_count * np.exp(logs)) @ np.where(tables.allowed, logs, 0.0))
