"""Follow a solution in temperature, in steps that are too short to jump to another branch."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from symcvi._progress import stage
from symcvi.graphs._arrays import Breakdown, TooLarge, largest
from symcvi.graphs.model._reduce import Reduced
from symcvi.graphs.solvers._accelerated import Accelerated, OutOfWork, Solution, lambda_scale
from symcvi.graphs.solvers._approximation import Point
from symcvi.graphs.solvers._joint import HUGE, solve_jointly

# How far a step may land from where it was predicted to, in any asinh log q and in any λ.
_BELIEF, _MULTIPLIER = 0.4, 0.3
_VANISHED = 1e-18
# The tolerance on the way, and the shortest relative step in 1/T.
ROUGH, _FINEST = 1e-5, 2e-3
_MOST_STEPS, _GROWTH = 300, 2.0
# The longest step towards lower T, as a share of 1/T.
_LONGEST = 1.5
# After this many steps have failed, the beliefs and λ are also sought together.
_SETBACKS = 3

SPENT = "it would take more effort than is allowed"

Means: TypeAlias = Callable[[Point, float], Solution]


@dataclass
class BranchEnded(Exception):
    """The branch could not be followed past `last`, which is None if it could not be started."""

    last: Point | None
    cause: str


def _by_any(means: list[Means], guess: Point, tolerance: float) -> Solution:
    """One that fails goes to the back of the list."""
    for _ in means[1:]:
        with suppress(Breakdown, np.linalg.LinAlgError):
            return means[0](guess, tolerance)
        means.append(means.pop(0))
    return means[0](guess, tolerance)


def _attempt(
    solver: Accelerated, means: list[Means], guess: Point, tolerance: float, last: bool
) -> tuple[Solution, float]:
    """A stable solution, and its distance from the guess as a share of what is allowed."""
    equations = solver.approx.equations(guess.beta, guess.lam)
    # One sweep puts in the fields, to which a variable's response is far from linear.
    eta = guess.eta + equations.step(guess.eta)
    solution = _by_any(means, Point(guess.beta, eta, guess.lam), tolerance)
    # On this scale 0.5 is as far from 0.3 as 1e-4 is from 1e-6. Zeros can drive a belief to 0.
    least = 1e-4 if solver.approx.model.has_zeros else 1e-300
    beliefs = equations.marginals(eta), solution.equations.marginals(solution.eta)
    predicted, found = (np.arcsinh(np.log(np.maximum(p, least))) for p in beliefs)
    moved = solution.lam - guess.lam
    if solver.approx.model.has_zeros:
        # The part of λ that acts on a vanished state has no effect, so rounding may move it freely.
        vanished = (beliefs[1] < _VANISHED) & solver.approx.possible
        moved[solver.approx.constraints.on_states(vanished)] = 0
    shift = largest(moved) / lambda_scale(guess.lam)
    distance = max(largest(found - predicted) / _BELIEF, shift / _MULTIPLIER)
    if not distance <= 1:
        raise Breakdown("the solution jumps")
    if last or solver.approx.tested_on_the_way:
        with suppress(TooLarge):
            solution = solver.require_stable(solution)
    return solution, distance


def _predict(known: list[Point], beta: float) -> Point:
    """By the polynomial in 1/T through the known points."""
    eta, lam = np.zeros(len(known[0].eta)), np.zeros(len(known[0].lam))
    for point in known:
        others = (other.beta for other in known if other is not point)
        weight = math.prod((beta - other) / (point.beta - other) for other in others)
        eta += weight * point.eta
        lam += weight * point.lam
    return Point(beta, eta, lam)


def _first_step(model: Reduced) -> float:
    """A longer one could land among frozen states, where every branch looks alike."""
    return 4.0 / max(model.total_coupling, 1e-300)


def fewest_steps(model: Reduced, beta: float) -> int:
    """From T = ∞, if every step is as long as is allowed."""
    return 1 + int(math.log(max(beta / _first_step(model), 1)) / math.log(1 + _LONGEST))


def anneal(solver: Accelerated, start: Point, beta: float, tolerance: float) -> Solution:
    """The solution at `beta` that is continuous with the one at `start`."""
    return deque(annealed(solver, start, beta, tolerance), maxlen=1)[0]


def annealed(
    solver: Accelerated, start: Point, beta: float, tolerance: float
) -> Iterator[Solution]:
    """Each step on the way. Only the last meets the tolerance. Raises BranchEnded short of it."""
    known, growth = [start], _GROWTH
    natural = _first_step(solver.approx.model)
    step = min(abs(beta - start.beta), max(natural, start.beta / 2))
    finest = _FINEST if len(start.lam) else 10 * _FINEST
    wasted: list[float] = []
    means: list[Means] = [solver.solve]
    for _ in range(_MOST_STEPS):
        here, work = known[-1].beta, solver.work
        arrives = 1.2 * step >= abs(beta - here)
        target = beta if arrives else here + math.copysign(step, beta - here)
        step, goal = abs(target - here), tolerance if arrives else max(tolerance, ROUGH)
        try:
            with stage(f"T = {1 / target:.4g}"):
                found, distance = _attempt(solver, means, _predict(known, target), goal, arrives)
        except (Breakdown, np.linalg.LinAlgError) as failure:
            cause = str(failure) if isinstance(failure, Breakdown) else "χ is singular"
            wasted.append(solver.work - work)
            if len(means) > 1 and largest(known[-1].lam) > HUGE:
                raise BranchEnded(known[-1], "λ grows too large to be followed") from None
            if len(wasted) == _SETBACKS and solver.may_solve_jointly:
                means.append(partial(solve_jointly, solver))
            if step <= finest * max(here, natural / 100):
                raise BranchEnded(known[-1], cause) from None
            if len(wasted) > 2 and sum(wasted) > solver.budget / 4:
                cause += ", and shorter steps would take more effort than is allowed"
                raise BranchEnded(known[-1], cause) from None
            step, growth = step / 3, 1.0
            continue
        except OutOfWork:
            raise BranchEnded(known[-1], SPENT) from None
        yield found
        if arrives:
            return
        known = [*known[-2:], Point(found.beta, found.eta, found.lam)]
        step, growth = step * min(growth, 0.8 / max(distance, 0.01) ** 0.5), _GROWTH
        step = min(step, target * (_LONGEST if beta > target else 0.5))
    raise BranchEnded(known[-1], "the steps are too short to go on")
