"""The limits of high and low T, from which a solution is followed."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from symcvi._progress import stage
from symcvi.graphs._arrays import Bools, Breakdown, Ints, joined, largest
from symcvi.graphs.model._ties import ties_of
from symcvi.graphs.regions._constraints import Dropped
from symcvi.graphs.solvers._accelerated import Accelerated, OutOfWork
from symcvi.graphs.solvers._anneal import ROUGH, BranchEnded
from symcvi.graphs.solvers._approximation import Approximation, Point
from symcvi.graphs.solvers._descent import minimum
from symcvi.graphs.solvers._families import approximation

# A pair keeps its constraint if that asks for a smaller λ than this. The first that starts is used.
_ASKED = (0.3, 0.1, 0.03, 1e-3)


class _Pinned(BranchEnded):
    """Zeros hold the response of these variables at 0, while their beliefs vary."""

    def __init__(self, sites: Ints) -> None:
        super().__init__(None, "zeros around a loop stop a variable from responding to a field")
        self.sites = sites


def _begin(solver: Accelerated, guess: Point) -> Point:
    try:
        return solver.solve(guess, ROUGH)
    except (Breakdown, np.linalg.LinAlgError) as failure:
        raise BranchEnded(None, str(failure)) from None


@stage("starting at high T")
def hot_start(solver: Accelerated) -> Point:
    """The solution at T = ∞, where only the zeros in the tables still act.

    If they leave the constraints no solution, the solver is given tied variables as one, and then
    fewer constraints. Neither depends on the T that is wanted.
    """
    approx = solver.approx
    try:
        return _at_infinity(solver)
    except BranchEnded:
        if not approx.constraints.size or approx.is_exact or not solver.strict:
            raise
    ties = ties_of(approx.model, approx.graph.cardinalities)
    if approx.method.approximation == "bethe" and ties.roots and not approx.setup.ties:
        solver.adopt(approximation(replace(approx.setup, ties=ties)))
        # Tied sets make shorter loops, which can be the harder start.
        with suppress(BranchEnded):
            return hot_start(solver)
    try:
        sites, point = _on_sites(solver, approx)
        return _with_bonds(solver, approx, sites, point)
    except BranchEnded:
        solver.adopt(approx)
        raise


def _on_sites(solver: Accelerated, whole: Approximation) -> tuple[Ints, Point]:
    """The variables that must lose their constraints, and the solution with those of the rest."""
    sites, hard = joined(()), joined(_with_zeros(whole))
    while True:
        solver.adopt(whole.without(Dropped(sites, whole.constraints.bonds)))
        try:
            return sites, _at_infinity(solver)
        except BranchEnded as end:
            more = np.union1d(sites, end.sites if isinstance(end, _Pinned) else hard)
            if len(more) == len(sites):
                raise
            sites = more


def _with_bonds(solver: Accelerated, whole: Approximation, sites: Ints, point: Point) -> Point:
    """Put back the constraints on the pairs that are closest to meeting them."""
    fewest, wide = solver.approx, whole.without(Dropped(sites, joined(())))

    def padded(approx: Approximation) -> Point:
        return replace(point, lam=np.pad(point.lam, (0, approx.constraints.size - len(point.lam))))

    mismatch = None
    # Without a λ_ii to steady it the point may be unstable, and then no pair has a χ to match.
    with suppress(Breakdown):
        if len(whole.constraints.bonds):
            response = wide.response(wide.equations(0.0, padded(wide).lam), point.eta)
            mismatch = solver.mismatch(response)
    if mismatch:
        asked, tried = wide.constraints.bond_norms(mismatch.scaled), -1
        for most in _ASKED:
            if len(bonds := _by_whole_tables(whole, asked > most)) > tried:
                tried = len(bonds)
                solver.adopt(whole.without(Dropped(sites, bonds)))
                with suppress(Breakdown, np.linalg.LinAlgError):
                    # A λ that runs away meets a rough tolerance too.
                    return solver.solve(padded(solver.approx), 1e-9)
    solver.adopt(fewest)
    return point


def _by_whole_tables(approx: Approximation, dropped: Bools) -> Ints:
    """These pairs, and the others in each table with zeros that holds one of them.

    The zeros relate a table's covariances to each other. With one of them left free, a combination
    of the others has no λ that moves it: symmetry meets it at T = ∞, and nothing does below.
    """
    found = [np.flatnonzero(dropped)]
    for scopes in _with_zeros(approx):
        pairs = approx.regions.pair_numbers(scopes)
        found.append(pairs[dropped[pairs].any(axis=1)])
    return np.unique(joined(found))


def _with_zeros(approx: Approximation) -> Iterator[Ints]:
    """The scopes of the tables that have zeros, in groups of one shape."""
    for each in approx.model.interactions:
        yield each.scopes[np.isneginf(each.log_tables).reshape(len(each.scopes), -1).any(axis=1)]


def _at_infinity(solver: Accelerated) -> Point:
    approx, origin = solver.approx, solver.approx.origin()
    if not approx.model.has_zeros:
        return origin
    if approx.is_exact or not approx.constraints.size:
        return _begin(solver, origin)
    rows, columns = approx.constraints.places
    # The unconstrained solution may be unstable even here. A negative λ_ii steadies it.
    guesses = [-strength * (rows == columns) for strength in (0.0, 0.5, 2.0)]
    for lam in guesses if len(approx.constraints.sites) else guesses[:1]:
        with suppress(Breakdown, np.linalg.LinAlgError):
            origin = Point(0.0, solver.relax(Point(0.0, origin.eta, lam), 1e-13)[1], lam)
            response = approx.response(approx.equations(0.0, lam), origin.eta)
            solver.mismatch(response)
            if solver.strict and len(response.pinned()):
                raise _Pinned(response.pinned())
            break
    return _begin(solver, origin)


@stage("starting at low T")
def cold_start(solver: Accelerated, beta: float) -> Point:
    """A solution at least as cold as `beta`, near a state in which plain beliefs freeze."""
    approx = solver.approx
    origin, scale = approx.origin(), max(approx.model.coupling, 1e-300)
    # A small push breaks any symmetry, upwards in an Ising model. The fields outweigh it.
    push = np.random.default_rng(0).uniform(0, 1e-3, len(origin.eta))
    eta, level = origin.eta, min(beta, 0.1 / scale)
    while True:
        equations = approx.equations(level, origin.lam)
        eta = eta + push
        for _ in range(60):
            eta = eta + equations.step(eta) / 2
        solver.spend(60 * approx.sweep_work)
        p = equations.marginals(eta)
        if level >= beta and (level * scale > 20 or largest(np.minimum(p, 1 - p)) < 1e-3):
            break
        level *= 1.5
    try:
        eta = solver.relax(Point(level, eta, origin.lam), ROUGH)[1]
    except Breakdown:
        with suppress(Breakdown, OutOfWork):
            eta = minimum(solver, Point(level, eta, origin.lam), ROUGH)[1]
    return _begin(solver, Point(level, eta, origin.lam))
