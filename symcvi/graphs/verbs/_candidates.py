"""The answers that `auto` has found: which is best, and how far off it is likely to be.

The paper's principle ranks them: the closer a solution's two estimates of the covariances, C and χ,
the better it is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symcvi.graphs._arrays import Floats, largest
from symcvi.graphs.results._assemble import all_marginals
from symcvi.graphs.verbs._named import Answer

# A belief below this is taken for a claim that the state is impossible.
_CERTAIN = 1e-12
# Two answers that are closer than this are one solution, and no check on each other.
_SAME = 1e-9


@dataclass(eq=False)
class Candidate:
    answer: Answer
    # The largest and the mean of the variables' |C − χ|; infinite if χ could not be had.
    worst: float = math.inf
    typical: float = math.inf

    def __post_init__(self) -> None:
        if self.answer.approx.is_exact:
            self.worst = self.typical = 0.0
        elif (gaps := self.answer.gaps) is not None:
            self.worst, self.typical = largest(gaps), float(gaps.mean())

    def improves_on(self, other: "Candidate", factor: float) -> None:
        """For a gap that cannot be measured, take a share of another answer's."""
        self.worst, self.typical = factor * other.worst, factor * other.typical

    @property
    def family(self) -> str:
        return self.answer.approx.method.approximation

    @cached_property
    def marginals(self) -> Floats:
        approx, solution = self.answer.approx, self.answer.solution
        return np.concatenate(all_marginals(approx, solution.equations.marginals(solution.eta)))

    @property
    def flaws(self) -> tuple[bool, bool]:
        """The graver comes first."""
        answer = self.answer
        return answer.negative_entropy or answer.solution.on_boundary, not answer.stable


def ranked(candidates: list[Candidate]) -> list[Candidate]:
    """The best first."""
    if not candidates:
        return []
    least = min(each.flaws for each in candidates)
    consensus = np.mean([each.marginals for each in candidates if each.flaws == least], axis=0)

    def rank(each: Candidate) -> tuple[tuple[bool, bool], float]:
        # A false certainty has C = χ = 0, so it is charged the weight that the others put there.
        denied = consensus[each.marginals < _CERTAIN].sum() / len(
            each.answer.approx.graph.variables
        )
        return each.flaws, each.typical + float(denied)

    return sorted(candidates, key=rank)


def error_estimate(best: Candidate, others: list[Candidate]) -> float | None:
    """The geometric mean of two signs of the largest error, or whichever of them there is.

    One is the largest |C − χ|, which misses a phase that the solution knows nothing of. The other
    is the disagreement with the best answer from another family, which is mostly that one's error.
    """
    if best.answer.approx.is_exact:
        return 0.0
    # Another answer of the same family is a weaker check, and a flawed one is the last resort.
    others = sorted(others, key=lambda each: (each.flaws > best.flaws, each.family == best.family))
    distances = (largest(each.marginals - best.marginals) for each in others)
    disagreement = next((each for each in distances if each > _SAME), math.inf)
    signs = [min(each, 1.0) for each in (best.worst, disagreement) if each < math.inf]
    if not signs:
        return None
    return max(float(math.prod(signs) ** (1 / len(signs))), best.answer.options.tolerance)
