"""Solve at one temperature, from a nearby guess.

Every solver nests two iterations: the beliefs at fixed λ inside, and λ outside. They differ in how
they do each, and all stop on the same residuals.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from symcvi._progress import detail
from symcvi.graphs._arrays import Breakdown, Floats, largest
from symcvi.graphs.equations._boundary import Floored
from symcvi.graphs.equations._stationarity import Equations, Mismatch, Response, Stationarity
from symcvi.graphs.linear._hessian import MOST_NEWTON
from symcvi.graphs.linear._inversion import UNSTABLE
from symcvi.graphs.model._reduce import Reduced
from symcvi.graphs.solvers._anderson import Schedule, iterate
from symcvi.graphs.solvers._approximation import Approximation, Point
from symcvi.graphs.solvers._families import OnRegions
from symcvi.graphs.solvers._newton import newton_step

Beliefs: TypeAlias = tuple[Stationarity, Floats]

NO_BELIEFS = "the beliefs do not converge"
NO_MULTIPLIERS = "the multipliers λ do not converge"
_WIDE, _NARROW = 1e-2, 1e-6
# The smallest residual that is asked of the beliefs.
_FINEST = 1e-13
# For a very rare state, rounding in C − χ can leave this residual in λ.
_ACCEPTABLE = 1e-6
# With zeros, the most that a sweep may change any η.
REACH = 4.0
# Anderson's history is kept to about this many floats.
_HISTORY = 2**21
# Newton's matrix can fill in, so it is kept to this many unknowns and this much work in a sweep.
_NEWTON_UNKNOWNS, _NEWTON_WORK = 2000, 300_000
# The work that a run may take, whatever the model, and for each entry of its tables. See
# `Approximation.sweep_work`: 1e8 takes about a second.
_WORK, _WORK_PER_ENTRY = 3e9, 2e4


class OutOfWork(Exception):
    """The run has taken all the work that it may."""


@dataclass(frozen=True, eq=False)
class Solution(Point):
    equations: Stationarity
    # What is left of the constraints' equations, in the units of λ, and the largest |C − χ|.
    mismatch: float = 0.0
    violation: float = 0.0
    # The response, if the solver has had to find it.
    response: Response | None = None

    @property
    def on_boundary(self) -> bool:
        return isinstance(self.equations, Floored)

    @cached_property
    def entropy(self) -> float:
        return self.equations.entropy(self.eta)

    @property
    def log_z(self) -> float:
        """Minus the free energy over T, without the loop correction."""
        return self.entropy - self.beta * self.equations.energy(self.eta)


def lambda_scale(lam: Floats) -> float:
    """The size against which a change in λ counts as large."""
    return max(1.0, largest(lam) / 2)


def budget_for(model: Reduced) -> float:
    """The work that an effort of 1 allows."""
    return _WORK + _WORK_PER_ENTRY * sum(each.log_tables.size for each in model.interactions)


def _memory(wanted: int, unknowns: int) -> int:
    return min(wanted, max(5, _HISTORY // max(2 * unknowns, 1)))


class Accelerated:
    """Parallel sweeps inside; outside, the closed-form χ and a preconditioned step in λ."""

    _slowness = 1
    # A solver that the user has named keeps to its own iterations.
    _any_means = True

    def __init__(
        self,
        approx: Approximation,
        bound: float | None = None,
        softness: float = 0.0,
        effort: float = 1.0,
    ) -> None:
        self._bound, self._softness = bound, softness
        self.strict = bound is None and not softness
        self.sweeps = self.updates = 0
        # A count of the work done. Unlike a clock, it gives the same answer on every machine.
        self.work = 0.0
        # The work allowed in all, and up to the end of the present stage.
        self.allowed = self.budget = effort * self._slowness * budget_for(approx.model)
        self.adopt(approx)

    def adopt(self, approx: Approximation) -> None:
        """Work on this from now on, with the work that is left."""
        self.approx, self._stiff = approx, False
        # How much better than λ the beliefs must be, and the share of a step in λ that is taken.
        # Both are learnt on the way, and carried to the next temperature.
        self._margin, self._rate = _WIDE, 1.0

    @property
    def on_regions(self) -> OnRegions:
        """Newton's method and the paper's message passing are written for region graphs."""
        if not isinstance(self.approx, OnRegions):
            raise Breakdown(NO_BELIEFS)
        return self.approx

    @property
    def _affords_newton(self) -> bool:
        return self.approx.unknowns <= _NEWTON_UNKNOWNS and self.approx.sweep_work <= _NEWTON_WORK

    @property
    def may_solve_jointly(self) -> bool:
        """Whether Newton's method on the beliefs and λ may stand in for the nested iterations."""
        approx = self.approx
        constrained = bool(approx.constraints.size) and self.strict and not approx.is_exact
        # Rounding in a stiff direction spoils the finite differences.
        smooth = isinstance(approx, OnRegions) and not self._stiff
        return self._any_means and constrained and smooth and self._affords_newton

    def spend(self, work: float) -> None:
        self.work += work
        detail(f"sweep {self.sweeps}, {self.work / self.allowed:.0%} of the effort")
        if self.work > self.budget:
            raise OutOfWork

    def run(
        self,
        equations: Stationarity,
        step: Callable[[Floats], Floats],
        eta: Floats,
        tolerance: float,
        schedule: Schedule,
        cost: float = 1,
    ) -> Floats:
        """Iterate on the beliefs, with a step that takes as long as `cost` sweeps."""
        goal = max(tolerance, equations.rounding(eta))

        def advance(eta: Floats) -> tuple[Floats, float]:
            self.sweeps += 1
            self.spend(cost * self.approx.sweep_work)
            change = step(eta)
            size = largest(change)
            return change, size if size > goal and cost == 1 else equations.residual(eta)

        memory = _memory(schedule.memory, len(eta))
        schedule = replace(schedule, memory=memory, acceptable=1e-11)
        return iterate(advance, eta, goal, schedule, NO_BELIEFS)

    def newton(self, equations: Equations, eta: Floats, tolerance: float) -> Floats:
        if not self._affords_newton:
            raise Breakdown(NO_BELIEFS)
        schedule = Schedule(memory=0, patience=6, limit=60, reach=1.0)
        return self.run(equations, newton_step(equations), eta, tolerance, schedule, cost=100)

    def relax(self, guess: Point, tolerance: float) -> Beliefs:
        """The beliefs at fixed λ."""
        approx, equations = self.approx, self.approx.equations(guess.beta, guess.lam)
        # Zeros can drive a belief to 0, at a steady rate that is no reason to give up.
        zeros = approx.model.has_zeros
        schedule = Schedule(
            20, 150 if zeros else 40, 1000, slow=0.7, reach=REACH if zeros else np.inf
        )
        if approx.is_forest:
            # Messages are final once they have crossed the tree.
            sweeps = len(approx.model.sizes) + 20
            schedule = Schedule(memory=0, patience=sweeps, limit=sweeps)
        try:
            return equations, self.run(equations, equations.step, guess.eta, tolerance, schedule)
        except Breakdown:
            if not self._affords_newton:
                raise
        general = self.on_regions.general(guess.beta, guess.lam)
        return general, self.newton(general, guess.eta, tolerance)

    @contextmanager
    def within(self, work: float) -> Iterator[None]:
        """Allow the block no more than this much further work."""
        whole, self.budget = self.budget, min(self.budget, self.work + work)
        try:
            yield
        finally:
            self.budget = whole

    def _respond(self, guess: Point, tolerance: float) -> tuple[Stationarity, Floats, Response]:
        """The beliefs at fixed λ, and their response."""
        # Regions agree on their stiff directions only as well as on their marginals.
        equations, eta = self.relax(guess, min(tolerance, _FINEST) if self._stiff else tolerance)
        response = self.approx.response(equations, eta)
        if response.stiff and not self._stiff:
            self._stiff = True
            return self._respond(Point(guess.beta, eta, guess.lam), tolerance)
        self.spend(response.work)
        return equations, eta, response

    def mismatch(self, response: Response, inconsistency: float = 0.0) -> Mismatch:
        """That of the response, with its work counted."""
        self.spend(0 if response.hessian.dense else response.hessian.pattern.fill_work)
        return response.mismatch(inconsistency, self.spend)

    def _remaining(self, lam: Floats, mismatch: Mismatch) -> tuple[Floats, float]:
        """The step in λ and the residual, once the bound and the softness are allowed for."""
        if self.strict:
            return mismatch.step, largest(mismatch.scaled)
        step = (mismatch.scaled - self._softness * lam) / (1 + self._softness)
        if self._bound is not None:
            step = self.approx.constraints.within(lam + step, self._bound) - lam
        return step, largest(step)

    def solve(self, guess: Point, tolerance: float) -> Solution:
        """Raises Breakdown if it does not converge, or if a constrained solution is unstable."""
        if len(guess.lam) and not self.approx.is_exact:
            return self._constrain(guess, tolerance)
        lam = np.zeros(len(guess.lam))
        equations, eta = self.relax(Point(guess.beta, guess.eta, lam), tolerance)
        return Solution(guess.beta, eta, lam, equations)

    def _constrain(self, guess: Point, tolerance: float) -> Solution:
        latest: list[Solution] = []
        steps: list[Floats] = []

        def advance(lam: Floats) -> tuple[Floats, float]:
            self.updates += 1
            eta, before = (latest[0].eta, latest[0].mismatch) if latest else (guess.eta, 1e-2)
            inner = max(min(before, 1e-2), tolerance) * self._margin
            equations, eta, response = self._respond(Point(guess.beta, eta, lam), inner)
            mismatch = self.mismatch(response, equations.residual(eta))
            step, residual = self._remaining(lam, mismatch)
            # Beliefs that are too rough would pass a mismatch off as their own error.
            if mismatch.hidden > max(residual, tolerance) and inner > _FINEST:
                self._margin /= 100
                return advance(lam)
            if latest and residual > before:
                self._margin = min(self._margin, _NARROW)
            if len(steps) == 1 and largest(lam - latest[0].lam) > 0:
                gain = np.linalg.norm(step - steps[0]) / np.linalg.norm(lam - latest[0].lam)
                self._rate = 1.0 if gain < 2 else max(1 / float(gain), 0.01)
            steps[:] = [*steps[-1:], step]
            latest[:] = [
                Solution(guess.beta, eta, lam, equations, residual, mismatch.violation, response)
            ]
            return advance(lam) if residual <= tolerance < inner else (step, residual)

        memory, reach = _memory(30, len(guess.lam)), lambda_scale(guess.lam) / 2
        # Without Newton's step or that of `full`, the iteration is steady but slow.
        slow = len(guess.lam) > MOST_NEWTON and not self.approx.constraints.full
        patience, limit = (60, 800) if slow else (15, 200)
        schedule = Schedule(
            memory, patience, limit, self._rate, reach=reach, acceptable=_ACCEPTABLE
        )
        best = iterate(advance, guess.lam, tolerance, schedule, NO_MULTIPLIERS)
        if best is not latest[0].lam:
            advance(best)
        if not latest[0].mismatch <= max(tolerance, _ACCEPTABLE):
            raise Breakdown(NO_MULTIPLIERS)
        return latest[0]

    def solve_across(self, guess: Point, normal: Floats, tolerance: float) -> Solution:
        """The solution with `normal` · λ as in the guess, and 1/T free: regular at a fold."""
        latest: list[Solution] = []

        def steps(beta: float, lam: Floats) -> tuple[Floats, float]:
            self.updates += 1
            near = Point(beta, latest[0].eta if latest else guess.eta, lam)
            equations, eta, response = self._respond(near, tolerance * _WIDE**2)
            mismatch = self.mismatch(response, equations.residual(eta))
            residual = largest(mismatch.scaled)
            latest[:] = [
                Solution(beta, eta, lam, equations, residual, mismatch.violation, response)
            ]
            return mismatch.step, residual

        # 1/T is scaled so that a unit change in it moves the step along the normal by 1.
        hotter = guess.beta * (1 - 1e-3)
        slope = (steps(guess.beta, guess.lam)[0] - steps(hotter, guess.lam)[0]) / (
            guess.beta - hotter
        )
        scale = float(normal @ slope)
        if not abs(scale) > 0:
            raise Breakdown(NO_MULTIPLIERS)

        def advance(x: Floats) -> tuple[Floats, float]:
            step, residual = steps(x[-1] / scale, x[:-1])
            along = -float(normal @ step)
            return np.append(step + slope * (along / scale), along), residual

        start, reach = np.append(guess.lam, guess.beta * scale), lambda_scale(guess.lam) / 10
        schedule = Schedule(_memory(30, len(start)), 25, 200, mixing=self._rate, reach=reach)
        iterate(advance, start, tolerance, schedule, NO_MULTIPLIERS)
        return latest[0]

    def require_stable(self, solution: Solution) -> Solution:
        """A constrained solution has already passed, in the factorisation that gave its χ."""
        if solution.response or self.approx.is_exact:
            return solution
        response = self.approx.response(solution.equations, solution.eta)
        if response.stiff:
            with suppress(Breakdown):
                equations, eta, response = self._respond(solution, _FINEST)
                solution = replace(solution, equations=equations, eta=eta)
        self.spend(response.work)
        if not response.hessian.stable(self.spend):
            raise Breakdown(UNSTABLE)
        return replace(solution, response=response)
