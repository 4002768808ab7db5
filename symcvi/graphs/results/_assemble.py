"""Turn a solution on the free variables into an `Inference` on the whole graph."""

from dataclasses import replace

import numpy as np

from symcvi.graphs._arrays import Floats, Ints, starts
from symcvi.graphs.equations._stationarity import Response
from symcvi.graphs.exact._junction_tree import JunctionTree
from symcvi.graphs.model._contents import Contents
from symcvi.graphs.regions._loops import pairs_within
from symcvi.graphs.response._loop_correction import loop_correction
from symcvi.graphs.response._susceptibility import Susceptibility
from symcvi.graphs.response._whitening import FROZEN
from symcvi.graphs.results._infer_result import Inference, State
from symcvi.graphs.solvers._accelerated import Solution
from symcvi.graphs.solvers._approximation import Approximation
from symcvi.graphs.solvers._ising import is_ising


def _cut(flat: Floats, shapes: Ints) -> tuple[Floats, ...]:
    """Consecutive arrays of the given shapes."""
    if not len(shapes):
        return ()
    if (shapes == shapes[0]).all():
        return tuple(flat.reshape(len(shapes), *shapes[0]))
    parts = np.split(flat, starts(shapes.prod(axis=1))[1:-1])
    return tuple(part.reshape(shape) for part, shape in zip(parts, shapes.tolist(), strict=True))


def _state_names(graph: Contents) -> tuple[tuple[str, ...], ...]:
    count = 1 if graph.spins else len(graph.variables) if graph.states else 0
    states = tuple(map(graph.state_names, range(count)))
    return states[:1] if len(set(states)) == 1 else states


def exact_result(tree: JunctionTree, T: float) -> Inference:
    graph = tree.graph
    scopes = [np.sort(each.scopes, axis=1) for each in graph.clamped()]
    pairs = pairs_within(scopes, len(graph.variables))
    return Inference(
        model=graph.record(),
        variables=graph.variables,
        states=_state_names(graph),
        method="exact",
        settings={"T": T},
        notes=graph.notes,
        T=T,
        log_z=tree.log_z,
        log_z_uncorrected=tree.log_z,
        marginals=tuple(tree.marginals),
        pairs=pairs,
        pair_beliefs=tuple(map(tree.joint, pairs.tolist())),
        _exact=tree,
    )


def all_marginals(approx: Approximation, free_marginals: Floats) -> tuple[Floats, ...]:
    sizes, fixed = approx.graph.cardinalities, approx.model.fixed
    flat = np.zeros(sizes.sum())
    flat[np.repeat(fixed < 0, sizes)] = free_marginals
    flat[(starts(sizes)[:-1] + fixed)[fixed >= 0]] = 1
    return _cut(flat, sizes[:, None])


def _multipliers(
    approx: Approximation, lam: Floats, pairs: Ints, marginals: Floats
) -> list[tuple[Floats, ...]]:
    """The blocks Λ_ii of the variables, and Λ_ij of the pairs."""
    if approx.method.constraints is None:
        return [(), ()]
    # No constraint acts on a variable that is frozen in one state, so its λ has no meaning.
    awake = np.add.reduceat(1.0 * (marginals > FROZEN), approx.model.first_state[:-1]) > 1
    widths, found = approx.graph.cardinalities - 1, []
    for on_site, shapes in (True, np.column_stack([widths, widths])), (False, widths[pairs]):
        first = starts(shapes.prod(axis=1))
        flat = np.zeros(first[-1])
        for each in approx.constraints.blocks:
            if (each.pairs is None) == on_site:
                places = approx.model.free[each.left] if each.pairs is None else each.pairs
                index = each.index.reshape(len(places), -1)
                flat[first[places, None] + np.arange(index.shape[1])] = (
                    lam[index] * (awake[each.left] & awake[each.right])[:, None]
                )
        found.append(_cut(flat, shapes))
    return found


def _with_tied_pairs(
    approx: Approximation, pairs: Ints, beliefs: tuple[Floats, ...], marginals: tuple[Floats, ...]
) -> tuple[Ints, tuple[Floats, ...]]:
    """Add the pairs that shared a factor until it was rewritten on their roots."""
    graph, ties = approx.graph, approx.setup.ties
    if ties is None:
        return pairs, beliefs
    known = dict(zip(map(tuple, pairs.tolist()), beliefs, strict=True))
    scopes = [np.sort(each.scopes, axis=1) for each in graph.clamped()]
    for i, j in pairs_within(scopes, len(marginals)).tolist():
        if (i, j) not in known and max(approx.model.fixed[[i, j]]) < 0:
            (a, left), (b, right) = (ties.root(v, len(marginals[v])) for v in (i, j))
            joint = np.diag(marginals[a]) if a == b else known[min(a, b), max(a, b)]
            known[i, j] = left.T @ (joint if a <= b else joint.T) @ right
    return np.array(list(known), np.int64).reshape(-1, 2), tuple(known.values())


def result(
    approx: Approximation, solution: Solution, linear: Response | None, T: float, relaxed: bool
) -> Inference:
    """With no `linear` response the result has no χ. `relaxed` constraints may be violated."""
    graph, model, equations, eta = approx.graph, approx.model, solution.equations, solution.eta
    free_marginals, pairs = equations.marginals(eta), model.free[approx.regions.pairs]
    marginals = all_marginals(approx, free_marginals)
    pair_beliefs = _cut(equations.pair_beliefs(eta), graph.cardinalities[pairs])
    pairs, pair_beliefs = _with_tied_pairs(approx, pairs, pair_beliefs, marginals)
    notes, tested = [], bool(linear) or approx.is_exact
    if not tested and not solution.on_boundary:
        notes.append("The model is too large for its linear response, so stability was not tested.")
    response = Susceptibility.of(linear, model.fixed, model.first_statistic) if linear else None

    log_z = uncorrected = solution.log_z
    ising = is_ising(model) and not relaxed
    # The correction is a potential only where every constraint holds.
    if linear and response and approx.has_potential and not relaxed:
        correction: float | None = 0.0
        if not approx.is_exact:
            correction = loop_correction(linear.hessian, linear.regions_log_det())
        if correction is None:
            ising = False
            notes.append("log Z is uncorrected: χ⁻¹ could not be factorised.")
        else:
            log_z, response = log_z + correction, replace(response, corrected=True)
    lambda0, lambda1 = _multipliers(approx, solution.lam, pairs, free_marginals)
    return Inference(
        model=graph.record(),
        method=str(approx.method),
        settings={},
        notes=tuple(notes),
        T=T,
        stable=True if tested else None,
        log_z=log_z,
        log_z_uncorrected=uncorrected,
        residual=max(equations.residual(eta), solution.mismatch),
        violation=solution.violation,
        variables=graph.variables,
        states=_state_names(graph),
        marginals=marginals,
        pairs=pairs,
        pair_beliefs=pair_beliefs,
        lambda0=lambda0,
        lambda1=lambda1,
        ising=ising,
        response=response,
        state=State(approx.fingerprint, eta, solution.lam),
    )
