"""A stationary point without constraints, where the branch from high T does not arrive."""

from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace

from symcvi._progress import stage
from symcvi.graphs._arrays import Breakdown, TooLarge
from symcvi.graphs.equations._boundary import Floored
from symcvi.graphs.solvers._accelerated import Accelerated, Beliefs, OutOfWork, Solution
from symcvi.graphs.solvers._approximation import Point

# The shares of the work for a minimum on the boundary, and then for sweeps that seek one inside.
_BOUNDARY, _INSIDE = 0.7, 0.05
_DOUBLE, _DAMPED = "the double loop", "damped sweeps"


@dataclass(frozen=True, eq=False)
class Found:
    solution: Solution
    # The iteration that found it, in words.
    means: str
    stable: bool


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

    boundary = None
    # Only larger clusters than Bethe's can have a minimum there that no zero in a table forces.
    if solver.approx.method.clusters:
        with suppress(Breakdown, OutOfWork), by(_DOUBLE):
            equations, eta = solver.descend(near, tolerance, _BOUNDARY, floored=True)
            near = replace(near, eta=eta)
            if isinstance(equations, Floored) and equations.reached(eta):
                boundary = Found(Solution(beta, eta, near.lam, equations), _DOUBLE, stable=True)
    with suppress(Breakdown, OutOfWork), by(_DOUBLE):
        return tested(solver.descend(near, tolerance), _DOUBLE)
    kept = max(1 - solver.work / solver.budget - _INSIDE, 0) if boundary else 0
    with suppress(Breakdown, OutOfWork), by(_DAMPED), solver.keeping(kept):
        return tested(solver.damp(origin, tolerance), _DAMPED)
    return boundary
