"""The paper's own solver."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from symcvi.graphs._arrays import EPS, Breakdown, Floats, largest
from symcvi.graphs.solvers._accelerated import NO_MULTIPLIERS, Accelerated, Beliefs, Solution
from symcvi.graphs.solvers._anderson import Schedule, iterate
from symcvi.graphs.solvers._approximation import Approximation, Point
from symcvi.graphs.solvers._cavity import Cavity
from symcvi.graphs.solvers._descent import minimum


class Paper(Accelerated):
    """The paper's three stages: CLBP, CLSP, and the damped cavity update of λ."""

    _slowness, _any_means = 10, False
    # Once CLBP or CLSP has failed, the double loop is used from then on.
    _double = False

    def adopt(self, approx: Approximation) -> None:
        super().adopt(approx)
        vars(self).pop("_cavity", None)

    @cached_property
    def _cavity(self) -> Cavity:
        return Cavity(self.on_regions.network)

    def relax(self, guess: Point, tolerance: float) -> Beliefs:
        passing = self.on_regions.passing
        if passing.loopy and not self._double:
            equations = self.on_regions.general(guess.beta, guess.lam)
            schedule = Schedule(memory=0, patience=150, limit=10_000, mixing=passing.mixing)
            with suppress(Breakdown):
                step = passing.stepper(equations)
                return equations, self.run(equations, step, guess.eta, tolerance, schedule, cost=3)
        self._double = True
        return minimum(self, guess, tolerance)

    def _susceptibility(self, point: Point, guess: Floats | None, tolerance: float) -> Floats:
        approx = self.on_regions
        equations = approx.general(point.beta, point.lam)
        try:
            return approx.passing.susceptibility(
                equations, point.eta, guess, tolerance, self._double, self.spend
            )
        except Breakdown:
            if self._double:
                raise
        self._double = True
        return self._susceptibility(point, guess, tolerance)

    def _constrain(self, guess: Point, tolerance: float) -> Solution:
        beta, eta, residual = guess.beta, guess.eta, 1e-2
        linear: Floats | None = None
        last, found = np.zeros(len(guess.lam)), []

        def advance(lam: Floats) -> tuple[Floats, float]:
            nonlocal eta, residual, linear, last
            self.updates += 1
            inner = max(max(min(residual, 1e-2), tolerance) / 100, 1e-14)
            # The closed form is only the judge here: it has no part in the update.
            equations, eta, response = self._respond(Point(beta, eta, lam), inner)
            mismatch = self.mismatch(response, equations.residual(eta))
            residual = largest(mismatch.scaled)
            # CLSP gives C − χ to a fixed number of decimals, however frozen a variable is.
            if inner <= tolerance and (residual <= tolerance or mismatch.violation < 1e-14):
                left = residual, mismatch.violation
                found.append(Solution(beta, eta, lam, equations, *left, response))
                return last, 0.0
            linear = self._susceptibility(Point(beta, eta, lam), linear, inner)
            step = self._cavity.step(self.on_regions.general(beta, lam), eta, linear)
            # A step that undoes most of the last one is an oscillation, which damping cures.
            if step @ last < -0.8 * (last @ last):
                self._rate = max(0.7 * self._rate, 0.05)
            last = step
            return step * min(self._rate, 0.5 / max(largest(step), EPS)), max(residual, EPS**2)

        schedule = Schedule(memory=0, patience=int(80 / self._rate), limit=5000)
        iterate(advance, guess.lam, 0.0, schedule, NO_MULTIPLIERS)
        return found[0]
