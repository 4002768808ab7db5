"""A graph's equations as a curve for the continuation core, without a stored Jacobian.

The residual is the solver's own step in η and λ, whose Jacobian is close to −1 in most directions.
So GMRES on finite differences needs a few dozen evaluations, where the whole Jacobian would take
one for each unknown.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from symcvi._arithmetic import Context
from symcvi.continuation._curve import Curve, Vector
from symcvi.continuation._linear import Factors
from symcvi.graphs._arrays import Floats, largest
from symcvi.graphs.solvers._approximation import Approximation, Point

_MOST_ITERATIONS, _MOST_EXHAUSTED = 250, 30
# The work after which no new step is begun. See `Approximation.sweep_work`.
_MOST_WORK = 1e10
# The same with constraints on a model with zeros, whose rounding seldom lets the steps get far.
_MOST_WITH_ZEROS = 3e8


class OutOfTime(Exception):
    """Even the step in hand, or locating a special point, takes too long."""


@dataclass(frozen=True)
class Jacobian:
    function: Callable[[Floats], Floats]
    y: Floats
    value: Floats
    central: bool
    # It is called when a solve has used all its iterations.
    exhausted: Callable[[], None]

    def times(self, v: Floats) -> Floats:
        h = (1e-6 if self.central else 1e-7) / max(largest(v), 1e-300)
        if self.central:
            return (self.function(self.y + h * v) - self.function(self.y - h * v)) / (2 * h)
        return (self.function(self.y + h * v) - self.value) / h

    def bordered(self, row: Vector) -> Factors:
        border, size = np.array(row, float), len(row)

        def times(v: Floats) -> Floats:
            return np.append(self.times(v), border @ v)

        def solve(b: Vector) -> list[float]:
            matrix = LinearOperator((size, size), times, dtype=float)
            # The core's last solve is for the tangent, which is not corrected afterwards.
            rtol = 1e-6 if b[-1] or self.central else 1e-4
            residuals: list[float] = []
            x = gmres(
                matrix,
                np.array(b, float),
                rtol=rtol,
                restart=_MOST_ITERATIONS,
                maxiter=1,
                callback=residuals.append,
                callback_type="pr_norm",
            )[0]
            if len(residuals) >= _MOST_ITERATIONS:
                self.exhausted()
            return list(x.tolist())

        # The determinant's sign is unknown, so `_crossings` finds the branch points.
        return Factors(solve, 1)


class GraphCurve:
    """The coordinates are asinh η and asinh λ, so that a divergence takes few steps, then 1/T."""

    def __init__(self, approx: Approximation, start: Point, effort: float) -> None:
        self.approx = approx
        self._split, self.size = len(start.eta), len(start.eta) + len(start.lam)
        # A redundant constraint would make the Jacobian singular, so its λ is held where it is.
        self._redundant = approx.redundant_multipliers()
        self._held = start.lam[self._redundant]
        # Between the root mean square, which misses a local fold, and the plain sum.
        self._scale = float(max(self.size, 1) ** -0.25)
        self._unit = (approx.model.coupling or approx.model.energy_scale or 2.0) / 2
        self._work = 0.0
        most = _MOST_WITH_ZEROS if self.constrained and approx.model.has_zeros else _MOST_WORK
        self._most = effort * most
        # Whether to use central differences and no preconditioner: slower, but less noisy.
        self.careful = False

    @property
    def spent(self) -> bool:
        return self._work > self._most

    def _count(self, work: float) -> None:
        self._work += work

    def coordinates(self, point: Point) -> list[float]:
        unknowns = self._scale * np.arcsinh(np.concatenate([point.eta, point.lam]))
        return [*unknowns.tolist(), self._unit * point.beta]

    def point(self, y: Vector | Floats) -> Point:
        unknowns = np.sinh(np.asarray(y[:-1]) / self._scale)
        return Point(y[-1] / self._unit, unknowns[: self._split], unknowns[self._split :])

    def _residual(self, y: Floats) -> Floats:
        self._count(self.approx.sweep_work)
        if self._work > 2 * self._most:
            raise OutOfTime
        point = self.point(y)
        equations = self.approx.equations(point.beta, point.lam)
        step = equations.step(point.eta)
        if len(point.lam):
            change = -point.lam
            if not self.approx.is_exact:
                response = self.approx.response(equations, point.eta)
                self._count(response.work)
                mismatch = response.mismatch(spend=self._count)
                # Between tightly tied variables the step amplifies rounding.
                change = mismatch.scaled if response.stiff or self.careful else mismatch.step
                change[self._redundant] = self._held - point.lam[self._redundant]
            step = np.concatenate([step, change])
        if not np.isfinite(step).all():
            raise ValueError("the beliefs have left the range of floats")
        scaled: Floats = self._scale * step / np.cosh(y[:-1] / self._scale)
        return scaled

    def _evaluate(self, ctx: Context, y: Vector) -> tuple[Vector, Jacobian]:
        jacobian = self.jacobian(y, self.careful)
        return jacobian.value.tolist(), jacobian

    def jacobian(self, y: Vector, central: bool) -> Jacobian:
        at = np.array(y, float)
        return Jacobian(self._residual, at, self._residual(at), central, self._exhausted)

    def _exhausted(self) -> None:
        """The Jacobian is then far from −1, and annealing gets further in the same time."""
        self._count(self._most / _MOST_EXHAUSTED)

    @property
    def constrained(self) -> bool:
        return bool(self.approx.constraints.size) and not self.approx.is_exact

    def eigenvalues(self, y: Vector) -> Floats:
        """Those of the free energy's Hessian, ascending."""
        point = self.point(y)
        response = self.approx.response(self.approx.equations(point.beta, point.lam), point.eta)
        self._count(response.work)
        return response.hessian.eigenvalues()

    def _margins(self, ctx: Context, y: Vector) -> Vector:
        # Constraints keep χ finite, so no eigenvalue of χ⁻¹ can pass through 0.
        if self.constrained or self.approx.is_exact:
            return ()
        return [float(self.eigenvalues(y)[0])]

    def renew(self) -> None:
        """Allow as much work again."""
        self._work = 0.0

    def curve(self, hottest: float, coldest: float) -> Curve:
        """Between two inverse temperatures."""
        bounds = [(-1e3, 1e3)] * self.size + [(self._unit * hottest, self._unit * coldest)]
        return Curve(self._evaluate, bounds, self._margins, floats_only=True)
