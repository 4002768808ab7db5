"""Without constraints there is an answer even where the branch from high T has ended."""

import re

import numpy as np
import pytest

import symcvi
from symcvi import FactorGraph, InputError, NoSolutionError, infer
from symcvi.graphs.model._instances import wainwright_jordan


def test_a_minimum_on_the_boundary_is_stationary_and_says_what_it_is(tmp_path):
    graph, T, shift = wainwright_jordan(4, 0), 0.5, 0.01
    result = infer(graph, "star", T=T, effort=0.05)
    assert result.branch is None and result.stable is None and result.residual <= 1e-4
    assert any("on the boundary" in note for note in result.notes)
    assert min(belief.min() for belief in result.pair_beliefs) < 1e-6
    with pytest.raises(InputError, match="no linear response"):
        result.chi(0, 1)
    result.save(tmp_path / "result.json")
    assert symcvi.load(tmp_path / "result.json") == result

    # At a minimum, on the boundary too, the slope of log Z in a field is the marginal.
    tilted = FactorGraph([*graph.factors(log=True), ((5,), [shift * T, 0])], log=True)
    moved = infer(tilted, "star", T=T, effort=0.05)
    mean = (result.marginal(5)[0] + moved.marginal(5)[0]) / 2
    assert 0.05 < mean < 0.95
    assert (moved.log_z - result.log_z) / shift == pytest.approx(mean, abs=0.01)


def test_many_stiff_regions_feign_no_instability(shared):
    path = shared / "models" / "Pedigree_11.uai"
    result = infer(symcvi.read(path, evidence=f"{path}.evid"), "star", T=20)
    assert result.stable and result.branch == "high-T"
    assert np.isfinite(result.chi(0, 1)).all()


@pytest.mark.parametrize("seed", range(4))
def test_plaquettes_of_a_cold_random_graph_always_have_an_answer(seed):
    rng = np.random.default_rng(seed)
    couplings = np.triu(rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.35), 1)
    graph = FactorGraph.ising(couplings, rng.normal(size=12) / 10)
    result = infer(graph, "plaquette", T=0.3, effort=0.5)
    on_boundary = any("on the boundary" in note for note in result.notes)
    assert result.residual <= (1e-4 if on_boundary else 1e-10)
    for (i, _), belief in zip(result.pairs, result.pair_beliefs, strict=True):
        np.testing.assert_allclose(belief.sum(axis=1), result.marginals[i], atol=1e-3)


def named_effort(graph, method, **options):
    with pytest.raises(NoSolutionError, match="is likely to be enough") as refusal:
        infer(graph, method, **options)
    return float(re.search(r"a larger effort \(([\d.]+)", str(refusal.value))[1])


@pytest.mark.slow
def test_the_effort_that_a_refusal_names_is_enough():
    graph = wainwright_jordan(4, 0)
    effort = named_effort(graph, "star", T=0.5, effort=0.005)
    assert infer(graph, "star", T=0.5, effort=effort).residual <= 1e-4


@pytest.mark.slow
def test_the_plaquettes_of_a_pedigree_have_a_minimum_at_the_effort_named(shared):
    path = shared / "models" / "Pedigree_11.uai"
    graph = symcvi.read(path, evidence=f"{path}.evid")
    result = infer(graph, "plaquette", effort=named_effort(graph, "plaquette", effort=0.3))
    assert result.residual <= 1e-4 and any("on the boundary" in note for note in result.notes)


@pytest.mark.parametrize("solver", ["paper", "double-loop"])
@pytest.mark.parametrize(("method", "zeros"), [("plaquette", True), ("plaquette-diag", False)])
def test_messages_to_the_intersections_alone_find_the_same_solution(solver, method, zeros):
    # Neighbouring clusters share three variables, of which the outer two are no intersection.
    rng, count = np.random.default_rng(1), 8
    tables = np.exp(0.4 * rng.normal(size=(count, 2, 2, 2)))
    tables[::2, 1, 1, 1] *= not zeros
    graph = FactorGraph([((i, (i + 1) % count, (i + 3) % count), t) for i, t in enumerate(tables)])
    regions = [[(i + k) % count for k in range(4)] for i in range(count)]
    found, expected = (
        infer(graph, method, regions=regions, tolerance=1e-8, solver=each)
        for each in (solver, "accelerated")
    )
    np.testing.assert_allclose(found.marginals, expected.marginals, atol=1e-7)
    assert found.log_z == pytest.approx(expected.log_z, abs=1e-7)


@pytest.mark.slow
def test_a_steep_descent_is_not_taken_for_a_runaway(shared):
    # Each pair of this complete bipartite graph lies in 36 plaquettes.
    kept = {*range(7), *range(20, 27)}
    factors = symcvi.read(shared / "models" / "DBN_11.uai").factors()
    result = infer(FactorGraph([each for each in factors if set(each[0]) <= kept]), "plaquette")
    assert result.residual <= 1e-4 and any("on the boundary" in note for note in result.notes)
