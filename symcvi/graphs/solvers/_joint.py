"""Newton's method on the beliefs and λ together.

The nested iterations need beliefs that are well determined at fixed λ. They fail where the beliefs
are close to a fold of their own, even though the constraints hold them firmly.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from symcvi.graphs._arrays import Floats, largest
from symcvi.graphs.solvers._accelerated import NO_MULTIPLIERS, Accelerated, Solution, lambda_scale
from symcvi.graphs.solvers._anderson import Schedule, iterate
from symcvi.graphs.solvers._approximation import Point
from symcvi.graphs.solvers._newton import sweep_inverse

# Past this λ, rounding spoils the differences that stand in for the Jacobian.
HUGE = 1e3
_MOST_VECTORS = 60


def solve_jointly(solver: Accelerated, guess: Point, tolerance: float) -> Solution:
    """Raises Breakdown if it does not converge, or meets an unstable point."""
    approx, split = solver.on_regions, len(guess.eta)

    def at(x: Floats) -> tuple[Solution, Floats]:
        """The point, and the changes that the nested iterations would make there."""
        eta, lam = x[:split], x[split:]
        equations = approx.equations(guess.beta, lam)
        response = approx.response(equations, eta)
        solver.sweeps += 1
        # The equations are set up anew for each sweep, which triples its cost.
        solver.spend(3 * (approx.sweep_work + response.work))
        mismatch = solver.mismatch(response)
        left = largest(mismatch.scaled), mismatch.violation
        here = Solution(guess.beta, eta, lam, equations, *left, response)
        return here, np.concatenate([equations.step(eta), mismatch.step])

    def advance(x: Floats) -> tuple[Floats, float]:
        solver.updates += 1
        here, steps = at(x)
        if (residual := max(here.mismatch, here.equations.residual(here.eta))) <= tolerance:
            return steps, residual
        solver.spend(100 * approx.sweep_work)
        inverse = sweep_inverse(approx.general(guess.beta, here.lam), here.eta, steps[:split])

        def preconditioned(change: Floats) -> Floats:
            return np.concatenate([inverse(change[:split]), change[split:]])

        def times(v: Floats) -> Floats:
            h = 1e-7 / max(largest(v), 1e-300)
            return preconditioned(steps - at(x + h * v)[1]) / h

        matrix = LinearOperator((len(x), len(x)), times, dtype=float)
        step = gmres(matrix, preconditioned(steps), rtol=1e-5, restart=_MOST_VECTORS, maxiter=1)[0]
        return step, residual

    schedule = Schedule(0, 2, 20, reach=lambda_scale(guess.lam) / 2, acceptable=1e-9)
    start = np.concatenate([guess.eta, guess.lam])
    return at(iterate(advance, start, tolerance, schedule, NO_MULTIPLIERS))[0]
