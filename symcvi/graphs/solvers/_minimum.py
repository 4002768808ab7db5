"""A stationary point without constraints, where the branch from high T does not arrive."""

import math
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace

from symcvi._progress import stage
from symcvi.graphs._arrays import Breakdown, TooLarge
from symcvi.graphs.equations._boundary import Floored
from symcvi.graphs.solvers._accelerated import Accelerated, Beliefs, OutOfWork, Solution, budget_for
from symcvi.graphs.solvers._approximation import Approximation, Point
from symcvi.graphs.solvers._descent import damp, descend, minimum

# The share of the work for a minimum on the boundary, and then those for each way to one inside.
_BOUNDARY, _INSIDE = 0.8, (0.15, 0.05)
# From afar, the double loop costs as much as this many sweeps: seldom fewer, and seldom more.
_FEWEST_SWEEPS, _MOST_SWEEPS = 500, 10_000
# On the boundary the free energy is so flat that a smaller residual would take too long.
_ATTAINABLE = 1e-4
_DOUBLE, _DAMPED = "the double loop", "damped sweeps"


@dataclass(frozen=True, eq=False)
class Found:
    solution: Solution
    # The iteration that found it, in words.
    means: str
    stable: bool


def ample_work(approx: Approximation) -> float:
    """An estimate of the work in which the double loop reaches a minimum."""
    return _MOST_SWEEPS * approx.sweep_work


def any_fixed_point(
    solver: Accelerated, last: Point | None, beta: float, tolerance: float
) -> Found | None:
    """`last` is where annealing stopped. None if no iteration converges with the work allowed."""
    origin = replace(solver.approx.origin(), beta=beta)
    near = replace(origin, eta=last.eta) if last else origin

    def tested(beliefs: Beliefs, means: str) -> Found:
        solution = Solution(beta, beliefs[1], origin.lam, beliefs[0])
        try:
            with suppress(TooLarge):
                solution = solver.require_stable(solution)
        except Breakdown:
            return Found(solution, means, stable=False)
        return Found(solution, means, stable=True)

    def by(means: str) -> AbstractContextManager[object]:
        return stage(f"{solver.approx.method} by {means}")

    start, boundary = solver.work, None
    # Only larger clusters than Bethe's can have a minimum there that no zero in a table forces.
    if solver.approx.method.clusters:
        if _FEWEST_SWEEPS * solver.approx.sweep_work > solver.budget - start:
            return None
        with suppress(Breakdown, OutOfWork), by(_DOUBLE):
            floored = Floored(solver.on_regions.network, beta, near.lam)
            goal, work = max(tolerance, _ATTAINABLE), _BOUNDARY * solver.budget
            near = replace(near, eta=descend(solver, floored, near.eta, goal, work))
            if floored.reached(near.eta):
                boundary = Found(Solution(beta, near.eta, near.lam, floored), _DOUBLE, stable=True)
    # A minimum inside is then unlikely, and a larger effort is no reason to seek it for longer.
    usual = max(min(budget_for(solver.approx.model), solver.budget), solver.work - start)
    first, second = (share * usual if boundary else math.inf for share in _INSIDE)
    with suppress(Breakdown, OutOfWork), by(_DOUBLE):
        with solver.within(first):
            beliefs = minimum(solver, near, tolerance)
        return tested(beliefs, _DOUBLE)
    with suppress(Breakdown, OutOfWork), by(_DAMPED):
        with solver.within(second):
            beliefs = damp(solver, origin, tolerance)
        return tested(beliefs, _DAMPED)
    return boundary
