"""Without constraints there is an answer even where the branch from high T has ended."""

import numpy as np
import pytest

import symcvi
from symcvi import FactorGraph, InputError, infer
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
