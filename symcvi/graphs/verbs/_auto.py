"""The method `auto`: exact if that fits, and else the approximation whose C and χ agree best.

Each family of regions is first solved without constraints. The work that is left goes to
constraints, on the best regions first. Work is counted, so the choice is the same on any machine.
"""

import math
from contextlib import suppress
from dataclasses import replace

from symcvi._errors import InputError, NoSolutionError
from symcvi._methods import JOIN_GRAPH, Method
from symcvi._progress import detail, stage
from symcvi.graphs._arrays import TooLarge
from symcvi.graphs.exact._junction_tree import JunctionTree
from symcvi.graphs.model._contents import Contents
from symcvi.graphs.regions._mini_buckets import first_plan, order_work, planning_work
from symcvi.graphs.results._assemble import exact_result
from symcvi.graphs.results._infer_result import Inference
from symcvi.graphs.solvers._accelerated import budget_for
from symcvi.graphs.solvers._anneal import fewest_steps
from symcvi.graphs.solvers._approximation import Approximation, Setup
from symcvi.graphs.solvers._families import approximation, finding_work, most_states, plans
from symcvi.graphs.verbs._candidates import Candidate, error_estimate, ranked
from symcvi.graphs.verbs._named import solve, solver_for
from symcvi.graphs.verbs._options import Options

# Exact inference may plan for this much memory, which leaves room for all else within 4 GB.
_EXACT_BYTES = 2**31
# The work in all, whatever the model and for each entry of its tables. See `sweep_work`.
_WORK, _WORK_PER_ENTRY = 2.6e9, 500
# A join graph's tables are made small enough for this many sweeps in each step of the annealing.
_SWEEPS = 150
# The share of the work for a family without constraints, and the most for one solution with them.
_PLAIN, _CONSTRAINED = 0.2, 0.35
# The tolerance of the last resort.
_LOOSEST = 1e-2
# The most plans of a join graph that are tried.
_PLANS = 4
# A constrained solution takes at least this many responses, and with zeros so does its start.
_RESPONSES = 40
# With a larger |C − χ| than this, the solution from low T is sought too.
_SUSPECT = 0.03
# Diagonal constraints seldom shrink the gap by more than the first factor. Full ones leave no gap
# to measure, and a large join graph no χ: the others are their assumed gains, on diag and on bethe.
_DIAGONAL_GAIN, _FULL_GAIN, _JOIN_GAIN = 0.3, 0.2, 0.5


class _Search:
    def __init__(self, graph: Contents, options: Options) -> None:
        self._options, self._setup = options, options.setup(graph, Method("bethe"))
        self.notes = self._setup.check(options.T)
        entries = sum(each.log_tables.size for each in self._setup.model.interactions)
        self._left = self._whole = options.effort * (_WORK + _WORK_PER_ENTRY * entries)
        self._candidates: list[Candidate] = []
        self._tried: list[Approximation] = []

    def run(self) -> list[Candidate]:
        """The answers, with the best first."""
        self._on_join_graphs()
        for name in ("bethe", "plaquette"):
            if not self._exact:
                self._on_regions(name)
        if not self._exact:
            self._compare_join_graphs()
            self._constrain()
        # A belief that crawls towards 0 can keep the residual up long after the rest have settled.
        loose = replace(self._options, tolerance=_LOOSEST)
        for approx in self._tried[:2]:
            if not self._candidates:
                effort = float(f"{2 * _PLAIN * self._whole / budget_for(approx.model):.2g}")
                self._solve(approx, replace(loose, effort=effort))
        return ranked(self._candidates)

    @property
    def _exact(self) -> bool:
        return any(each.answer.approx.is_exact for each in self._candidates)

    def _solve(self, approx: Approximation, options: Options) -> Candidate | None:
        solver = None
        try:
            detail(f"{1 - max(self._left, 0) / self._whole:.0%} done")
            solver = solver_for(approx, options)
            self._candidates.append(Candidate(solve(solver, options)))
        except (TooLarge, NoSolutionError):
            return None
        finally:
            self._left -= min(solver.work, solver.budget) if solver else 0
        return self._candidates[-1]

    def _attempt(self, approx: Approximation, share: float, anneal: str) -> Candidate | None:
        work = min(share * self._whole, self._left)
        responses = _RESPONSES * (1 + approx.model.has_zeros) if approx.method.constraints else 0
        if work <= responses * approx.response_work:
            return None
        effort = float(f"{work / budget_for(approx.model):.2g}")
        return self._solve(approx, replace(self._options, effort=effort, anneal=anneal))

    def _plain(self, approx: Approximation, share: float) -> None:
        """From high T, and also from low T if that leaves any doubt."""
        self._tried.append(approx)
        hot = self._attempt(approx, share, "high")
        sure = hot and hot.answer.branch and hot.worst < _SUSPECT and not any(hot.flaws)
        if not (sure or approx.model.has_zeros):
            self._attempt(approx, share / 2, "low")

    def _on_regions(self, name: str) -> None:
        setup = self._setup.for_method(Method(name))
        finding = finding_work(setup)
        if finding > max(min(_PLAIN * self._whole, self._left), 0):
            return
        self._left -= finding
        try:
            approx = approximation(setup)
        except InputError:
            return
        self._plain(approx, _PLAIN)

    def _join_setup(self) -> Setup | None:
        """With the largest tables that the user and the work allow."""
        model, setup = self._setup.model, self._setup.for_method(Method(JOIN_GRAPH))
        sweeps, states = _SWEEPS * fewest_steps(model, 1 / self._options.T), most_states(setup)
        while (
            self._whole - self._left + order_work(model) + planning_work(model)
            < _PLAIN * self._whole
        ):
            self._left -= order_work(model)
            excess = sweeps * first_plan(model, states).sweep_work / (2 * _PLAIN * self._whole)
            if excess <= 1:
                return replace(setup, max_states=states)
            if states == 1:
                break
            states = max(states >> math.ceil(math.log2(excess)), 1)
        return None

    def _on_join_graphs(self) -> None:
        """As many plans as its share of the work allows."""
        if (setup := self._join_setup()) is None:
            return
        self._left = before = self._left - planning_work(setup.model)
        for done, graph in enumerate(plans(setup)[:_PLANS]):
            if (before - self._left) * (done + 1) > _PLAIN * self._whole * done or self._exact:
                return
            approx = approximation(setup.for_method(setup.method, done + 1), graph)
            self._plain(approx, _PLAIN / 2 if done else 2 * _PLAIN)

    def _compare_join_graphs(self) -> None:
        """A join graph is Bethe's approximation with fewer loops, so it is taken to be better."""
        bethe = ranked([each for each in self._candidates if each.family == "bethe"])
        for each in self._candidates:
            if bethe and each.family == JOIN_GRAPH and each.answer.response is None:
                each.improves_on(bethe[0], _JOIN_GAIN)

    def _constrain(self) -> None:
        """Each family's best regions in turn, unless they are too far behind to catch up."""
        leaders: dict[str, tuple[Approximation, Candidate | None]] = {}
        for each in ranked(self._candidates):
            leaders.setdefault(each.family, (each.answer.approx, each))
        # Constraints can steady a solution that is not found without them, if one is still needed.
        for approx in self._tried:
            leaders.setdefault(approx.method.approximation, (approx, None))
        for approx, plain in leaders.values():
            sound = [each.typical for each in self._candidates if not any(each.flaws)]
            if sound and (plain is None or _DIAGONAL_GAIN * plain.typical > min(sound)):
                continue
            anneal = plain.answer.options.anneal if plain else "high"
            diagonal = self._constrained(approx, "diag", anneal)
            if diagonal and diagonal is ranked(self._candidates)[0]:
                full = self._constrained(approx, "full", anneal)
                if full and full.answer.approx.constraints.full:
                    full.improves_on(diagonal, _FULL_GAIN)

    def _constrained(self, approx: Approximation, which: str, anneal: str) -> Candidate | None:
        setup = approx.setup.for_method(Method(approx.method.approximation, which))
        with suppress(TooLarge):
            return self._attempt(approximation(setup, approx.regions), _CONSTRAINED, anneal)
        return None


@stage("auto")
def automatic(graph: Contents, options: Options) -> Inference:
    with suppress(TooLarge):
        tree = JunctionTree(graph, options.T, options.max_states, _EXACT_BYTES)
        return replace(exact_result(tree, options.T), error_estimate=0.0)
    search = _Search(graph, options)
    if not (answers := search.run()):
        raise NoSolutionError(
            f"no method that auto tried has a solution at T = {options.T:g} within the effort "
            "allowed. Try a larger effort, or a higher T."
        )
    found, estimate = (
        answers[0].answer.inference(search.notes),
        error_estimate(answers[0], answers[1:]),
    )
    return replace(found, error_estimate=estimate, notes=(_account(found, estimate), *found.notes))


def _account(found: Inference, estimate: float | None) -> str:
    """What was used, as the options that give it again."""
    flags = f"--method {found.method}"
    for key in ("max_states", "plan", "anneal", "tolerance", "effort"):
        default = getattr(Options, key)
        value = found.settings.get(key, default)
        # Only where annealing gave up does the answer depend on how little work was allowed.
        if value != default and (key != "effort" or not found.branch or value > default):
            flags += f" --{key.replace('_', '-')} {value}"
    if estimate is None:
        return f"auto chose {flags}. It found nothing by which to estimate the error."
    if not estimate:
        return f"auto chose {flags}, which is exact on this model."
    return (
        f"auto chose {flags}. The largest error in a marginal is probably about {estimate:.1g}; "
        "that is no bound."
    )
