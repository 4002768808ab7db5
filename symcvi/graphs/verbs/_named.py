"""Solve a method that the user, or `auto`, has named."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from symcvi._errors import InputError, NoSolutionError
from symcvi._methods import Method
from symcvi._progress import stage
from symcvi.graphs._arrays import Breakdown, Floats, TooLarge
from symcvi.graphs.equations._stationarity import Response
from symcvi.graphs.response._gaps import covariance_gaps
from symcvi.graphs.results._assemble import result
from symcvi.graphs.results._infer_result import Inference
from symcvi.graphs.solvers._accelerated import Accelerated, OutOfWork, Solution, budget_for
from symcvi.graphs.solvers._anneal import SPENT, BranchEnded, anneal, fewest_steps
from symcvi.graphs.solvers._approximation import Approximation, Point, Setup
from symcvi.graphs.solvers._descent import DoubleLoop
from symcvi.graphs.solvers._families import approximation, finding_work
from symcvi.graphs.solvers._minimum import ample_work, any_fixed_point
from symcvi.graphs.solvers._paper import Paper
from symcvi.graphs.solvers._start import cold_start, hot_start
from symcvi.graphs.verbs import _warnings
from symcvi.graphs.verbs._options import Options
from symcvi.graphs.verbs._remedies import larger_effort, no_solution, reached

SOLVERS = {"accelerated": Accelerated, "paper": Paper, "double-loop": DoubleLoop}
# Up to this many statistics, χ is cheap enough to be found only for a warning.
_CHECKED = 3000
# On regions larger than the factors, a step of the annealing seldom takes fewer sweeps.
_FEWEST_SWEEPS = 40
# Without constraints, this share of the work is kept for a point that annealing does not reach.
_KEPT = 0.5


@dataclass(eq=False)
class Answer:
    solver: Accelerated
    options: Options
    solution: Solution
    branch: Literal["high-T", "low-T"] | None = None
    stable: bool = True
    notes: list[str] = field(default_factory=list)

    @property
    def approx(self) -> Approximation:
        return self.solver.approx

    @cached_property
    def response(self) -> Response | None:
        with suppress(TooLarge):
            if not (solution := self.solution).on_boundary:
                return solution.response or self.approx.response(solution.equations, solution.eta)
        return None

    @cached_property
    @stage("comparing C with χ")
    def gaps(self) -> Floats | None:
        """Each variable's largest |C − χ| for indicators, if χ can be had."""
        if self.response and self.stable:
            equations, eta = self.solution.equations, self.solution.eta
            beliefs = equations.marginals(eta), equations.pair_beliefs(eta)
            with suppress(TooLarge, Breakdown, np.linalg.LinAlgError):
                return covariance_gaps(self.approx.regions, *beliefs, self.response)
        return None

    @cached_property
    def negative_entropy(self) -> bool:
        return _warnings.has_negative_entropy(self.approx, self.solution)

    @cached_property
    def doubts(self) -> list[str]:
        """The signs that it is a spurious minimum."""
        approx, response = self.approx, self.response
        cheap = response is not None and response.hessian.pattern.size <= _CHECKED
        # Mean field has no covariance between variables, so its C and χ always differ.
        wanted = cheap and not (
            approx.is_exact or approx.constraints.full or approx.method.approximation == "mf"
        )
        return list(_warnings.spurious(approx, self.solution, self.gaps if wanted else None))

    @stage("collecting the result")
    def inference(self, notes: list[str]) -> Inference:
        approx, options, solution = self.approx, self.options, self.solution
        notes = [*notes, *_warnings.alterations(approx), *self.notes]
        notes += [*_warnings.unmet(solution, options.tolerance), *self.doubts]
        found = result(approx, solution, self.response, options.T, options.relaxed)
        return replace(
            found,
            settings=replace(
                options, max_states=approx.setup.max_states, plan=approx.setup.plan
            ).record(),
            notes=(*approx.graph.notes, *notes, *found.notes),
            stable=found.stable and self.stable,
            branch=self.branch,
            iterations=(self.solver.sweeps, self.solver.updates),
        )


def _for_annealing(solver: Accelerated) -> float:
    approx = solver.approx
    return solver.allowed * (1 if approx.constraints.size or approx.is_exact else 1 - _KEPT)


def _afford(method: Method, work: float, budget: float, effort: float, ample: float = 0.0) -> None:
    if work > budget:
        least = 1.1 * effort * work / budget
        raise TooLarge(
            f"{method} has so many regions on this model that it would take an effort of at "
            f"least {least:.2g}. Try {larger_effort(least, ample)}, or the method auto."
        )


def _ample_effort(solver: Accelerated, options: Options) -> float:
    """One that is expected to reach a minimum even if annealing fails. 0 with constraints."""
    kept = solver.allowed - _for_annealing(solver)
    return options.effort * ample_work(solver.approx) / kept if kept else 0.0


def regions_for(setup: Setup, options: Options) -> Approximation:
    """Refuses at once regions that could not even be found within the effort allowed."""
    budget = options.effort * budget_for(setup.model)
    _afford(setup.method, finding_work(setup), budget, options.effort)
    return approximation(setup)


def solver_for(approx: Approximation, options: Options) -> Accelerated:
    """Refuses at once regions that could not be solved within the effort allowed."""
    solver = SOLVERS[options.solver](approx, options.bound, options.softness, options.effort)
    work, ample = least_work(approx, options.T), _ample_effort(solver, options)
    _afford(approx.method, work, _for_annealing(solver), options.effort, ample)
    return solver


def least_work(approx: Approximation, T: float) -> float:
    """What annealing costs if nothing goes wrong. Bethe's regions are the model's own."""
    if approx.method.approximation in ("mf", "bethe") or approx.is_exact:
        return 0.0
    responds = approx.tested_on_the_way or approx.constraints.size > 0
    each = _FEWEST_SWEEPS * approx.sweep_work + responds * approx.response_work
    return fewest_steps(approx.model, 1 / T) * each


def solve(solver: Accelerated, options: Options, start: Inference | None = None) -> Answer:
    """Raises NoSolutionError if the solution ends before it reaches T."""
    try:
        with stage(str(solver.approx.method)), solver.within(_for_annealing(solver)):
            return _annealed(solver, options, start)
    except Breakdown as failure:
        raise NoSolutionError(f"{failure}: try a larger tolerance, or the method exact.") from None
    except OutOfWork:
        end = BranchEnded(None, SPENT)
    except BranchEnded as ended:
        end = ended
    if solver.approx.constraints.size and not solver.approx.is_exact:
        raise no_solution(solver.approx, end, options)
    return _fixed_point(solver, end, options)


def _annealed(solver: Accelerated, options: Options, start: Inference | None) -> Answer:
    beta, tolerance = 1 / options.T, options.tolerance
    branch: Literal["high-T", "low-T"] | None = "high-T" if options.anneal == "high" else "low-T"
    first = solver.approx.origin()
    if start is not None:
        first, branch = _resumed(solver, start)
    elif not solver.approx.is_forest:
        first = hot_start(solver) if branch == "high-T" else cold_start(solver, beta)
    if solver.approx.is_forest:
        return Answer(solver, options, solver.solve(replace(first, beta=beta), tolerance), "high-T")
    answer = Answer(solver, options, anneal(solver, first, beta, tolerance), branch)
    if branch == "low-T":
        answer.notes.append(
            "This solution grows from one frozen state, which need not be the only one or the best."
        )
    return answer


def _resumed(solver: Accelerated, start: object) -> tuple[Point, Literal["high-T", "low-T"] | None]:
    """The unknowns of an earlier result, and its branch if it is of this very model."""
    if not isinstance(start, Inference) or start.state is None:
        raise InputError("start must be an earlier result of infer, with an approximate method.")
    state = start.state

    def fits() -> bool:
        sizes = (solver.approx.unknowns,), (solver.approx.constraints.size,)
        return (state.eta.shape, state.lam.shape) == sizes

    if start.method == str(solver.approx.method) and len(state.lam) and not fits():
        # Zeros may have cost the earlier run some constraints, and will cost this one the same.
        with suppress(BranchEnded):
            hot_start(solver)
    if start.method != str(solver.approx.method) or not fits():
        raise InputError("start must come from the same method, regions and graph structure.")
    point = Point(1 / start.T, state.eta.astype(float), state.lam.astype(float))
    return point, start.branch if state.fingerprint == solver.approx.fingerprint else None


def _fixed_point(solver: Accelerated, end: BranchEnded, options: Options) -> Answer:
    """Without constraints there is always a minimum, even where the branch has ended."""
    found = any_fixed_point(solver, end.last, 1 / options.T, options.tolerance)
    if found is None:
        end.cause += "; nor does any other iteration converge with the effort allowed"
        raise no_solution(solver.approx, end, options, _ample_effort(solver, options))
    answer = Answer(solver, options, found.solution, stable=found.stable)
    if not found.stable:
        answer.notes.append(
            "This solution is unstable: a saddle point of the free energy, as a symmetric one is "
            "below a phase transition. Its χ and log Z are unreliable. Anneal from low T to find "
            "a minimum."
        )
    elif not solver.approx.is_exact:
        answer.notes.append(
            f"This is a local minimum found by {found.means}, and there may be others. Annealing "
            f"did not get here: {reached(end, options.T)}."
        )
    return answer
