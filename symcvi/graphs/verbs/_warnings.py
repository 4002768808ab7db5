"""What a solution's reader must be told: unmet constraints, and signs of a spurious minimum."""

from collections.abc import Iterator

import numpy as np

from symcvi.graphs._arrays import Floats
from symcvi.graphs.equations._boundary import FLOOR
from symcvi.graphs.model._feasible import any_possible
from symcvi.graphs.solvers._accelerated import Solution
from symcvi.graphs.solvers._approximation import Approximation

# No covariance of indicators exceeds 1/4, so two estimates of one that differ by this mean little.
GROSS = 0.125
_CERTAIN = 1e-20


def alterations(approx: Approximation) -> Iterator[str]:
    """How deterministic tables have changed the method."""
    if ties := approx.setup.ties:
        yield (
            f"Zeros tie {len(ties.roots)} of the variables one to one to others. Each tied set was "
            "treated as one variable, which drops the constraints that it makes redundant."
        )
    if dropped := approx.setup.dropped:
        kept = approx.constraints
        counts = [
            f"{len(gone)} of the {len(gone) + len(left)} {what}"
            for gone, left, what in (
                (dropped.sites, kept.sites, "variables"),
                (dropped.bonds, kept.bonds, "pairs"),
            )
            if len(gone)
        ]
        if counts:
            yield (
                f"This is {approx.method} without the constraints on {' and '.join(counts)}: with "
                "them, the zeros in the tables left no solution to start from at T = ∞."
            )


def unmet(solution: Solution, tolerance: float) -> Iterator[str]:
    if solution.violation > max(10 * tolerance, 1e-9):
        yield f"The constraints are not met exactly: |C − χ| reaches {solution.violation:.3g}."
    if solution.mismatch > max(10 * tolerance, 1e-9):
        yield f"The residual in λ would not fall below {solution.mismatch:.0e}."


def has_negative_entropy(approx: Approximation, solution: Solution) -> bool:
    """By more than a frozen state's own error."""
    return solution.entropy < -1e-6 * len(approx.model.sizes)


def spurious(approx: Approximation, solution: Solution, gaps: Floats | None) -> Iterator[str]:
    """`gaps` are each variable's largest |C − χ|, for indicators."""
    if approx.is_exact:
        return
    if solution.on_boundary:
        yield (
            "This minimum is on the boundary: the approximation sets beliefs to 0 that the model "
            "does not, which is usually spurious. It has no linear response. It was found with a "
            f"floor of {FLOOR:g} on the beliefs, and only to a residual of "
            f"{solution.equations.residual(solution.eta):.0e}."
        )
    if has_negative_entropy(approx, solution):
        yield (
            f"This solution is spurious: its entropy is {solution.entropy:.4g}, and no "
            "distribution has a negative one. Its log Z is unreliable, and its marginals may be "
            "far off."
        )
    if gaps is not None and gaps.max(initial=0) > GROSS:
        worst = approx.graph.variables[approx.model.free[gaps.argmax()]]
        yield (
            f"This solution is inaccurate or spurious: C and χ differ by {gaps.max():.3g} for "
            f"variable {worst!r}, though both estimate a covariance that cannot exceed 0.25."
        )
    if approx.model.has_zeros and _falsely_certain(approx, solution):
        yield (
            "Some beliefs are below 1e-20 although no zero forbids them. Around loops, zeros "
            "can drive an approximation to a certainty that the model does not have."
        )


def _falsely_certain(approx: Approximation, solution: Solution) -> bool:
    """Whether a state has vanished that neither its own energy nor the zeros account for."""
    model = approx.model
    lowest = model.fields - np.repeat(model.couplings, model.sizes)
    vanished = solution.equations.marginals(solution.eta) < _CERTAIN
    vanished &= approx.possible & (solution.beta * lowest > np.log(_CERTAIN))
    return any_possible(model, np.flatnonzero(vanished)) is not False
