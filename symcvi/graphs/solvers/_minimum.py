"""A stationary point without constraints, where the branch from high T does not arrive."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from symcvi._progress import stage
from symcvi.graphs._arrays import Breakdown, TooLarge
from symcvi.graphs.solvers._accelerated import Accelerated, Beliefs, OutOfWork, RanAway, Solution
from symcvi.graphs.solvers._approximation import Point

# The tolerance on the boundary, where the free energy is so flat that the approach is very slow.
_SLOW = 1e-4
# The share of the work left that is kept for such a minimum, while sweeps seek a point inside.
_KEPT = 0.95


@dataclass(frozen=True, eq=False)
class Found:
    solution: Solution
    # The iteration that found it, in words.
    means: str
    stable: bool


def _with_floor(solver: Accelerated, guess: Point, tolerance: float) -> Beliefs:
    """A minimum on the boundary, unless there is one inside close to it."""
    equations, eta = solver.descend(guess, max(tolerance, _SLOW), share=1, floored=True)
    with suppress(Breakdown, OutOfWork):
        return solver.descend(replace(guess, eta=eta), tolerance, share=0.02)
    return equations, eta


def _tested(solver: Accelerated, solution: Solution, means: str) -> Found:
    try:
        with suppress(TooLarge):
            if not solution.on_boundary:
                solution = solver.require_stable(solution)
    except Breakdown:
        return Found(solution, means, stable=False)
    return Found(solution, means, stable=True)


def any_fixed_point(
    solver: Accelerated, last: Point | None, beta: float, tolerance: float
) -> Found | None:
    """`last` is where annealing stopped. None if no iteration converges with the work allowed."""
    origin = replace(solver.approx.origin(), beta=beta)
    near = replace(origin, eta=last.eta) if last else origin

    def by(means: str, iteration: Callable[[Point, float], Beliefs], guess: Point) -> Found:
        with stage(f"{solver.approx.method} by {means}"):
            equations, eta = iteration(guess, tolerance)
        return _tested(solver, Solution(beta, eta, origin.lam, equations), means)

    kept = 0.0
    with suppress(Breakdown, OutOfWork):
        try:
            return by("the double loop", solver.descend, near)
        except RanAway:
            kept = _KEPT * (1 - solver.work / solver.budget)
    with suppress(Breakdown, OutOfWork), solver.keeping(kept):
        return by("damped sweeps", solver.damp, origin)
    with suppress(Breakdown, OutOfWork):
        return by("the double loop", partial(_with_floor, solver), near)
    return None
