"""Why a method has no solution, and what else could apply to this model."""

from collections.abc import Iterator

from symcvi import _limits
from symcvi._errors import NoSolutionError
from symcvi.graphs._arrays import largest
from symcvi.graphs.regions._loops import two_core
from symcvi.graphs.solvers._anneal import BranchEnded
from symcvi.graphs.solvers._approximation import Approximation
from symcvi.graphs.verbs._options import Options


def reached(end: BranchEnded, T: float) -> str:
    if end.last is None or not end.last.beta:
        return f"it cannot be started, since {end.cause}"
    word, past = ("lowest", "below") if end.last.beta * T <= 1 else ("highest", "above")
    return f"the {word} T reached is {1 / end.last.beta:.4g}, and {past} that {end.cause}"


def larger_effort(tried: float, ample: float) -> str:
    """`ample` is an effort that is expected to be enough, or 0 if none is known."""
    likely = f" ({float(f'{ample:.2g}'):g} is likely to be enough)"
    return "a larger effort" + (likely if ample > 1.5 * tried else "")


def no_solution(
    approx: Approximation, end: BranchEnded, options: Options, ample: float = 0.0
) -> NoSolutionError:
    state = reached(end, options.T)
    if approx.method.constraints and end.last is not None and end.last.beta:
        state += f" (the largest |λ| is {largest(end.last.lam):.3g})"
    return NoSolutionError(
        f"no {approx.method} solution was found at T = {options.T:g}: {state}. "
        f"Try {'; '.join(_remedies(approx, end, options, ample))}."
    )


def _remedies(
    approx: Approximation, end: BranchEnded, options: Options, ample: float
) -> Iterator[str]:
    method, started = approx.method, end.last is not None and end.last.beta > 0
    if "effort" in end.cause:
        yield larger_effort(options.effort, ample)
    if method.constraints:
        yield method.approximation + ("-diag" if method.constraints == "full" else "")
        # A bound cannot help where λ is what keeps the solution stable, as it is around zeros.
        if not options.relaxed and options.solver != "paper" and not approx.model.has_zeros:
            yield "a bound on λ or soft constraints"
        # Where C = χ throughout the 2-core, it holds outside too, and nothing would change.
        if method.approximation == "bethe" and not (options.core or method.off_diagonal):
            inside = two_core(approx.regions.scopes, len(approx.model.sizes))
            if not inside.all():
                yield "constraints on the 2-core alone"
    # Zeros leave no frozen state that plain beliefs are sure to find.
    if options.anneal == "low" or not approx.model.has_zeros:
        yield f"annealing from {'low' if options.anneal == 'high' else 'high'} T"
    yield "the method auto, which chooses one that has a solution"
    small = approx.unknowns + approx.constraints.size <= _limits.TRACE_UNKNOWNS
    if started and small and "effort" not in end.cause and not options.relaxed:
        yield "trace, to see how the solution ends"
