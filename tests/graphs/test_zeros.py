"""Deterministic tables, and what `infer` says when it is in doubt."""

import numpy as np
import pytest
from enumeration import marginal, weights

import symcvi
from symcvi import FactorGraph, InputError, NoSolutionError, infer
from symcvi.graphs.model._feasible import feasible
from symcvi.graphs.model._graph import contents
from symcvi.graphs.model._instances import wainwright_jordan
from symcvi.graphs.model._reduce import reduce


def network(seed, count=7, determined=0.4):
    """A Bayesian network in which some variables are functions of their parents."""
    rng = np.random.default_rng(seed)
    sizes, factors = rng.integers(2, 4, count), []
    for child in range(count):
        parents = rng.permutation(child)[: rng.integers(1, 3)]
        table = rng.dirichlet(np.full(sizes[child], 3), sizes[parents])
        if child and rng.random() < determined:
            table = np.eye(sizes[child])[table.argmax(axis=-1)]
        factors.append(([*parents, child], table))
    return FactorGraph(factors)


@pytest.mark.parametrize("seed", range(4))
def test_a_loop_through_tied_variables_is_no_loop(seed):
    rng = np.random.default_rng(seed)
    ties = [((0, i), np.eye(3)[rng.permutation(3)] * rng.uniform(1, 2, 3)) for i in (1, 2)]
    graph = FactorGraph([*ties, ((2, 3, 1), rng.uniform(0.2, 1, (3, 2, 3)))])
    result, total = infer(graph, "bethe-full"), weights(graph)
    assert "one to one" in result.notes[0] and result.log_z == pytest.approx(np.log(total.sum()))
    for i, j in (0, 1), (1, 2), (2, 3):
        np.testing.assert_allclose(result.pair_belief(i, j), marginal(total, i, j), atol=1e-10)
    assert symcvi.trace(graph, "bethe-full", T="1:2").end.kind == "range"


def test_ties_that_contradict_each_other_for_some_states():
    # Around the loop states 0 and 1 are swapped, so no field can favour either.
    same, swap = np.eye(4), np.eye(4)[[1, 0, 2, 3]]
    graph = FactorGraph([((0, 1), same), ((1, 2), same), ((0, 2), swap)])
    assert infer(graph, "bethe-diag").marginal(1) == pytest.approx([0, 0, 0.5, 0.5])


@pytest.mark.parametrize("seed", range(10))
def test_determinism_never_stops_the_constraints_from_starting(seed):
    graph = network(seed)
    result, total = infer(graph, "bethe-full", T=20), weights(graph, 20)
    # A nearly singular χ⁻¹ leaves rounding noise in C − χ, whose size varies from run to run.
    assert result.violation < 1e-6
    assert result.violation < 1e-9 or any("not met exactly" in note for note in result.notes)
    error = max(abs(p - marginal(total, i)).max() for i, p in enumerate(result.marginals))
    assert error < 0.1 or "spurious" in result.notes[-1]


def test_constraints_that_are_dropped_are_counted_and_stay_dropped(shared):
    path = shared / "models" / "insurance.bif"
    graph = symcvi.read(f"{path}.gz", evidence=f"{path}.evid")
    result = infer(graph, "bethe-full", T=100)
    assert any("without the constraints on" in note for note in result.notes)
    assert result.log_z_corrected is None
    assert infer(graph, "bethe-full", T=80, start=result).branch == "high-T"


def test_a_fixed_point_is_found_where_annealing_cannot_start(shared):
    graph = symcvi.read(shared / "models" / "linkage_16.uai")
    result = infer(graph, "bethe", tolerance=1e-3, effort=0.2)
    assert result.branch is None and result.residual < 1e-3


def test_pair_constraints_that_cannot_steady_the_start_are_dropped(shared):
    path = shared / "models" / "pedigree1"
    graph = symcvi.read(f"{path}.uai", evidence=f"{path}.evid")
    result = infer(graph, "bethe-offdiag")
    assert any("645 of the 645 pairs" in note for note in result.notes)
    assert result.log_z == pytest.approx(infer(graph, "bethe").log_z)


def test_the_multiplier_of_a_vanished_state_makes_no_jump(shared):
    path = shared / "models" / "linkage_16.uai"
    result = infer(symcvi.read(path), "bethe-diag")
    numbers = iter(map(float, path.with_suffix(".uai.MAR").read_text().split()[2:]))
    true = [[next(numbers) for _ in range(int(next(numbers)))] for _ in result.marginals]
    errors = [abs(p - exact).max() for p, exact in zip(result.marginals, true, strict=True)]
    assert result.branch == "high-T" and np.mean(errors) < 0.01


def test_a_network_without_evidence_needs_no_search_to_be_possible():
    # The tables have more rows than the search would look at.
    rng = np.random.default_rng(0)
    tables = rng.random((3, 60, 60, 60)) * (rng.random((3, 60, 60, 60)) < 0.7)
    tables[:, 0, 0, 0] = 0
    graph = FactorGraph([((k, k + 1, k + 2), table) for k, table in enumerate(tables)])
    assert feasible(reduce(contents(graph))) is True


@pytest.mark.parametrize("seed", range(20))
def test_the_search_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    factors = [(rng.permutation(6)[:2], rng.random((3, 3)) < 0.6) for _ in range(4 + seed // 2)]
    graph = FactorGraph(factors)
    try:
        possible = feasible(reduce(contents(graph)))
    except InputError:
        possible = False
    assert possible == weights(graph).any()


def test_a_state_that_its_energy_makes_rare_is_no_false_certainty():
    edge = [[1, 2], [2, 0]]
    graph = FactorGraph([((0, 1), edge), ((1, 2), edge), ((0, 2), edge), (0, [1, 1e-30])])
    result = infer(graph, "bethe")
    assert result.marginal(0)[1] < 1e-20 and result.notes == ()


def test_a_negative_entropy_is_reported():
    # Bethe's paramagnet on the frustrated K5 has the entropy 5 log 2 − 10 log 2 at T = 0.
    graph = FactorGraph.ising(-np.triu(np.ones((5, 5)), 1))
    assert "its entropy is -3.4" in infer(graph, "bethe", T=0.2).notes[0]
    assert infer(graph, "bethe", T=10).notes == ()


def test_regions_that_cost_too_much_are_refused_before_they_are_solved():
    couplings = np.zeros((40, 40))
    couplings[:20, 20:] = np.random.default_rng(0).normal(size=(20, 20))
    with pytest.raises(InputError, match="would take an effort of at least"):
        infer(FactorGraph.ising(couplings), "plaquette", effort=0.1)


def test_remedies_fit_the_model():
    def advice(graph, method, **options):
        with pytest.raises(NoSolutionError) as failure:
            infer(graph, method, **options)
        return str(failure.value).partition("Try")[2]

    grid = wainwright_jordan(4, 0)
    assert all(word in advice(grid, "bethe-full") for word in ("bound", "low T", "auto", "trace"))
    # A pendant variable with a zero: its constraints hold already, and λ may have to be large.
    hard = FactorGraph([*grid.factors(), ((0, 16), [[1, 1], [2, 0]])])
    assert not any(word in advice(hard, "bethe-full") for word in ("bound", "low T", "2-core"))


def test_the_pairs_of_a_table_with_zeros_lose_their_constraints_together(shared):
    # With some of a table's pairs kept, no λ could meet them below T = 22.
    path = shared / "models" / "Pedigree_11.uai"
    result = infer(symcvi.read(path, evidence=f"{path}.evid"), "bethe-full", T=8)
    assert result.branch == "high-T" and result.violation < 1e-6
    assert any("of the 683 pairs" in note for note in result.notes)
