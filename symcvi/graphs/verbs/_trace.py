"""`trace` on a factor graph: follow its solution in T by arclength, and say how it ends."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from symcvi._blas import ONE_THREAD
from symcvi._errors import InputError, NoSolutionError, choose
from symcvi._methods import AUTO, parse_method
from symcvi._numbers import Number, flag, interval, positive
from symcvi._progress import stage
from symcvi.graphs._arrays import largest
from symcvi.graphs.model._graph import FactorGraph, contents
from symcvi.graphs.results._assemble import all_marginals
from symcvi.graphs.results._trace_result import Ending, GraphPoint, GraphTrace
from symcvi.graphs.solvers._accelerated import OutOfWork, Solution
from symcvi.graphs.solvers._anneal import BranchEnded
from symcvi.graphs.solvers._approximation import Approximation, outer_regions
from symcvi.graphs.solvers._start import cold_start, hot_start
from symcvi.graphs.tracing._path import Station, follow
from symcvi.graphs.verbs._named import regions_for, solver_for
from symcvi.graphs.verbs._options import Options, checked_plan, checked_states
from symcvi.graphs.verbs._warnings import alterations

_SPENT = "the branch cannot be started with the effort allowed. Try a larger effort."
_KINDS: dict[str | None, Ending] = {
    "bound": "range",
    "vanished": "boundary",
    "diverged": "divergence",
    "stalled": "stalled",
    "fold": "fold",
    "stability": "critical",
    "branch-point": "branch-point",
}
_SAYS: dict[Ending | None, str] = {
    "fold": "ends in a fold at T = {T:.6g}{finite}",
    "boundary": "ends at a boundary near T = {T:.4g}, where a belief reaches 0",
    "divergence": "ends near T = {T:.3g}, where λ diverges",
    "critical": "loses stability at T = {T:.6g}, where χ diverges",
    "branch-point": "turns back at a branch point at T = {T:.6g}",
    "range": "reaches T = {T:.6g} without ending",
    "stalled": "could not be followed past T = {T:.4g}, where |λ| is {size:.3g}. That may be a "
    "limit of float64 or of the effort allowed, and not its end",
}


@ONE_THREAD
@stage("trace")
def trace_graph(
    graph: FactorGraph,
    method: str,
    *,
    T: str | tuple[Number, Number] | None = None,
    anneal: str = "high",
    regions: Iterable[Iterable[Hashable]] | None = None,
    core: bool = False,
    max_states: Number | None = None,
    plan: Number = 1,
    effort: Number = 1,
) -> GraphTrace:
    """Follow the solution from the limit of high or low T, until it ends or leaves the range."""
    if not isinstance(graph, FactorGraph):
        raise InputError(
            f"trace needs a FactorGraph or a Homogeneous model, not {type(graph).__name__}. "
            "For a file use symcvi.read."
        )
    core = flag(core, "core")
    name, origin = (
        parse_method(method, on_graph=True),
        choose("annealing start", anneal, ("high", "low")),
    )
    if name.exact or name.approximation == AUTO:
        raise InputError(f"{name} has no branch to trace on a factor graph: use infer at each T.")
    chosen, span = (
        outer_regions(contents(graph), name, regions),
        None if T is None else interval(T, "T"),
    )
    with np.errstate(all="ignore"):
        options = Options(
            T=float(span[1]) if span else 1.0,
            regions=chosen,
            core=core,
            effort=float(positive(effort, "effort")),
            max_states=checked_states(max_states),
            plan=checked_plan(plan, name),
        )
        approx = regions_for(options.setup(contents(graph), name), options)
        scale = approx.model.coupling or 2.0
        links = len(approx.regions.pairs) / max(len(approx.model.sizes), 1)
        low, high = map(float, span or (min(0.5, scale / 2), 4 * scale * (1 + links)))
        notes = approx.setup.check(low)
        near, far = (1 / high, 1 / low) if origin == "high" else (1 / low, 1 / high)
        solver = solver_for(approx, replace(options, T=high))
        try:
            start = hot_start(solver) if origin == "high" else cold_start(solver, near)
        except BranchEnded as ended:
            raise NoSolutionError(f"the branch cannot be started, since {ended.cause}.") from None
        except OutOfWork:
            raise NoSolutionError(_SPENT) from None
        path, approx = follow(solver, start, near, far, options.effort), solver.approx
        points = tuple(_point(approx, each) for each in path.stations if each.point.beta > 0)
    if not any(point.kind for point in points):
        if solver.work > solver.allowed:
            raise NoSolutionError(_SPENT)
        raise NoSolutionError("the branch cannot be started: it is unstable or singular there.")
    branch: Literal["high-T", "low-T"] = "high-T" if origin == "high" else "low-T"
    notes = [*_account(branch, points, path.unsearched), *notes, *alterations(approx)]
    settings: dict[str, object] = {
        "T": None if span is None else [low, high],
        "anneal": origin,
        "core": core,
    }
    settings["regions"] = None if chosen is None else [r for each in chosen for r in each.tolist()]
    if options.effort != 1:
        settings["effort"] = options.effort
    if approx.setup.max_states:
        settings |= {"max_states": approx.setup.max_states, "plan": approx.setup.plan}
    return GraphTrace(
        model=contents(graph).record(),
        method=str(name),
        settings=settings,
        notes=(*notes, *approx.graph.notes),
        branch=branch,
        variables=graph.variables,
        points=points,
    )


def _temperature(beta: float) -> float:
    return float(f"{1 / beta:.14g}")


def _point(approx: Approximation, station: Station) -> GraphPoint:
    point, bracket = station.point, None
    equations = approx.equations(point.beta, point.lam)
    if station.bracket:
        colder, hotter = sorted(map(_temperature, (point.beta, station.bracket)))
        bracket = colder, hotter
    return GraphPoint(
        T=_temperature(point.beta),
        kind=_KINDS.get(station.event),
        principal=station.principal,
        stable=station.stable,
        largest_lambda=largest(point.lam),
        log_z_uncorrected=Solution(point.beta, point.eta, point.lam, equations).log_z,
        marginals=all_marginals(approx, equations.marginals(point.eta)),
        multiplicity=station.multiplicity,
        bracket=bracket,
    )


def _account(branch: str, points: Sequence[GraphPoint], unsearched: float | None) -> Iterator[str]:
    end = [point for point in points if point.principal][-1]
    finite = ", where λ is finite" if end.largest_lambda else ""
    ending = _SAYS[end.kind].format(T=end.T, size=end.largest_lambda, finite=finite)
    yield f"The {branch} solution {ending}."
    for point in points:
        if point.bracket:
            low, high = point.bracket
            yield (
                f"The {point.kind} listed at T = {point.T:.6g} could not be located. It lies at or "
                f"near T = {low:.6g} to {high:.6g}."
            )
    if unsearched is not None:
        where = f"Past T = {1 / unsearched:.4g}" if unsearched else "From its start"
        yield f"{where}, branch points and folds that are close together may have been missed."
