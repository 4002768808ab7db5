"""What the linear response adds to the equations, sector by sector."""

from __future__ import annotations

from dataclasses import dataclass, field

from symcvi.model._kernel import kernel_for
from symcvi.model._spins import Sector
from symcvi.model._statistics import Covariance
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._program import Program
from symcvi.symbolic._symbols import Expr


@dataclass
class Response:
    """One sector's linear response χ (the paper's eq:Vqstar), and the constraints on it."""

    # By the multiplier that each fixes.
    residuals: dict[Expr, Expr] = field(default_factory=dict)
    margins: list[Expr] = field(default_factory=list)
    chi: dict[Covariance, Expr] = field(default_factory=dict)
    # χ(k = 0) of the spin, per site.
    uniform: Expr = None
    # The eigenvalues of the spins' own χ⁻¹ that may be the lowest. Two sublattices have none.
    stiffnesses: list[Expr] = field(default_factory=list)
    # The band coordinate, the residual that fixes it, and the value that the beliefs imply.
    band: tuple[Expr, Expr, Expr] | None = None
    # log det χ⁻¹ + Σ (counting number) log det Cov, per site.
    log_determinant: Expr = None


def band_coordinate(free: FreeEnergy, sector: Sector) -> Expr:
    """None where the constraints carry none."""
    if not (free.multipliers and free.ansatz.banded):
        return None
    return free.names.in_sector(sector, "s")


def kernel_inputs(free: FreeEnergy, sector: Sector) -> list[Expr]:
    """All that χ⁻¹(k) depends on: the regions' probabilities, and Λ."""
    probabilities = (p for region in free.weight for p in free.beliefs.of(region).probabilities)
    return [*probabilities, *map(free.direct, kernel_for(free.statistics, sector).covariances)]


def matrix_response(free: FreeEnergy, sector: Sector, program: Program) -> Response:
    """Expanding the inverse of H(k) in symbols is intractable, so it is left to calls."""
    s, covariances = band_coordinate(free, sector), kernel_for(free.statistics, sector).covariances
    inputs = [s or 0, *map(program.step, kernel_inputs(free, sector))]

    def call(name: str, count: int = 1) -> tuple[Expr, ...]:
        return program.call(
            f"sectors[{free.statistics.sectors.index(sector)}].{name}", inputs, count
        )

    constraints = [c for c in free.multipliers if any(x in covariances for x in c.parts)]
    misfits = call("constraints", len(constraints) + bool(s))
    result = Response(
        margins=list(call("margin")),
        chi=dict(zip(covariances, call("chi", len(covariances)), strict=True)),
        uniform=call("uniform")[0],
        stiffnesses=list(call("stiffness")),
        band=s and (s, misfits[-1], call("coordinate")[0]),
        log_determinant=call("log_determinant")[0],
    )
    for constraint, misfit in zip(constraints, misfits, strict=False):
        if constraint.state is not None:
            site = constraint.covariance.orbit
            index = free.statistics.classes(site).index((constraint.state,))
            p = free.beliefs.of(site).probabilities[index]
            misfit /= (p * (1 - p)) ** 2
        result.residuals[free.multipliers[constraint]] = misfit
    return result
