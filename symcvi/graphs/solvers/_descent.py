"""The beliefs at fixed λ from a poor guess, by iterations that are slow but safe."""

from contextlib import suppress

import numpy as np

from symcvi.graphs._arrays import Breakdown, Floats, largest
from symcvi.graphs.equations._stationarity import Equations
from symcvi.graphs.solvers._accelerated import NO_BELIEFS, REACH, Accelerated, Beliefs, OutOfWork
from symcvi.graphs.solvers._anderson import Schedule
from symcvi.graphs.solvers._approximation import Point

# Once a whole sweep would move no belief by more than this, acceleration is tried.
_CLOSE = 1e-2
# An iteration has run away once its residual has grown by this factor.
_RUNAWAY = 10
# A round of the double loop makes passes until one adds less than this share of the change.
_MOST_PASSES, _ACCURACY = 50, 0.1
# The rounds between tests of convergence, and the sweeps that would take as long.
_BATCH, _BATCH_SWEEPS = 10, 50
# The double loop's usual share of the work.
_SHARE = 1 / 6


def descend(
    solver: Accelerated, equations: Equations, eta: Floats, tolerance: float, work: float
) -> Floats:
    """A local minimum by the double loop, from however far away, with about this much work."""
    approx = solver.on_regions
    if (last := equations.residual(eta)) <= max(tolerance, equations.rounding(eta)):
        return eta
    # The first rounds alone would use up the work, so the passing is not even set up.
    if _BATCH_SWEEPS * approx.sweep_work > min(work, solver.budget - solver.work):
        raise OutOfWork
    step = approx.passing.stepper(equations, _MOST_PASSES, _ACCURACY, _BATCH, solver.spend)
    # Large counting numbers make the residual large on a steep but sound descent.
    runaway, start = _RUNAWAY * max(last, approx.network.weight), solver.work
    batches, attempt, near = 0, 1, None
    while solver.work - start < work:
        eta, batches = eta + step(eta), batches + 1
        solver.sweeps += _BATCH
        solver.spend(3 * approx.sweep_work)
        residual = equations.residual(eta)
        if residual <= max(tolerance, equations.rounding(eta)):
            return eta
        if not residual < runaway:
            break
        if batches < attempt:
            continue
        # Close to the minimum, faster methods save most of the slow approach.
        found = _accelerate(solver, equations, eta, tolerance) if residual < last else None
        last, attempt = residual, 2 * attempt + 1
        if found is not None:
            if largest(equations.marginals(found) - equations.marginals(eta)) < 0.05:
                return found
            # Once there is some fixed point, a better one is worth no more than the usual share.
            near, work = found, min(work, _SHARE * solver.allowed)
    # A fixed point that the descent has not come close to may be a saddle. The caller tests it.
    if near is None:
        raise Breakdown(NO_BELIEFS)
    return near


def _accelerate(
    solver: Accelerated, equations: Equations, eta: Floats, tolerance: float
) -> Floats | None:
    """A fixed point nearby, by Anderson's acceleration of short rounds or by Newton's method."""
    approx = solver.on_regions
    cost = 3 * (1 + approx.passing.sweep_work / approx.sweep_work)
    schedule = Schedule(memory=20, patience=30, limit=1000, reach=1.0)
    with suppress(Breakdown):
        step = approx.passing.stepper(equations, passes=3)
        return solver.run(equations, step, eta, tolerance, schedule, cost)
    with suppress(Breakdown):
        return solver.newton(equations, eta, tolerance)
    return None


def minimum(solver: Accelerated, guess: Point, tolerance: float) -> Beliefs:
    """By the double loop, in its usual share of the work."""
    equations = solver.on_regions.general(guess.beta, guess.lam)
    return equations, descend(solver, equations, guess.eta, tolerance, _SHARE * solver.allowed)


def damp(solver: Accelerated, guess: Point, tolerance: float) -> Beliefs:
    """A fixed point by sweeps, with more damping for as long as they oscillate."""
    equations, eta = solver.approx.equations(guess.beta, guess.lam), guess.eta
    mixing, sweeps, before = 0.5, 50, np.inf
    runaway = _RUNAWAY * max(largest(equations.step(eta)), 1)
    while mixing > 0.01:
        for _ in range(sweeps):
            # Zeros can drive a belief to 0 so fast that its logarithm overflows.
            step = equations.step(eta)
            eta, last = eta + np.clip(mixing * step, -REACH, REACH), eta
            solver.sweeps += 1
            solver.spend(solver.approx.sweep_work)
        if not largest(step) < runaway:
            eta, mixing, before = guess.eta, mixing / 3, np.inf
            continue
        # A belief on its way to 0 keeps the residual up, so the beliefs themselves are watched.
        moved = largest(equations.marginals(eta) - equations.marginals(last)) / mixing
        if moved < _CLOSE:
            with suppress(Breakdown):
                schedule = Schedule(20, 40, 1000, mixing=mixing, reach=REACH)
                return equations, solver.run(equations, equations.step, eta, tolerance, schedule)
        elif moved > 0.9 * before:
            mixing *= 0.6
        sweeps, before = int(1.5 * sweeps), moved
    raise Breakdown(NO_BELIEFS)


class DoubleLoop(Accelerated):
    """The same outside as `Accelerated`, with the double loop inside."""

    _any_means = False

    def relax(self, guess: Point, tolerance: float) -> Beliefs:
        return minimum(self, guess, tolerance)
