"""The options of `infer`, and its result."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import symcvi
from symcvi import FactorGraph, InputError, NoSolutionError, _limits, infer
from symcvi.graphs.model._instances import grid_edges, wainwright_jordan

GRID = wainwright_jordan(3, 2)


def named():
    rng = np.random.default_rng(0)
    variables = {"a": ["no", "yes"], "b": 3, "=c": 2, "d": 2, "$e": 2, "one": 1, "far": 2}
    scopes = {("a", "b"): (2, 3), ("b", "=c"): (3, 2), ("=c", "a", "$e"): (2, 2, 2)}
    factors = [(scope, rng.random(shape) + 0.2) for scope, shape in scopes.items()]
    return FactorGraph([*factors, (("a", "d"), np.eye(2))], variables=variables, evidence={"$e": 1})


@pytest.mark.parametrize("method", ["mf", "bethe", "bethe-full", "plaquette-diag"])
def test_a_saved_result_loads_back_whole(method, tmp_path):
    graph = GRID if method == "mf" else named()
    result = infer(graph, method, T="3/2")
    result.save(tmp_path / "r.json")
    loaded = symcvi.load(tmp_path / "r.json")
    assert loaded == result and repr(loaded) == repr(result)
    for first in graph.variables:
        for second in graph.variables:
            np.testing.assert_array_equal(loaded.chi(first, second), result.chi(first, second))
    np.testing.assert_allclose(
        np.concatenate(infer(graph, method, start=loaded).marginals),
        np.concatenate(infer(graph, method).marginals),
        atol=1e-9,
    )


@pytest.mark.parametrize("damage", [{"rows": [0]}, {"columns": [10**12] * 21}, {"first": [0]}])
def test_a_damaged_response_is_refused(damage, tmp_path):
    data = json.loads(infer(GRID, "bethe").to_json())
    data["response"] |= damage
    (tmp_path / "r.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match="damaged"):
        symcvi.load(tmp_path / "r.json")


def test_json_and_mar_cover_observed_variables(tmp_path):
    result = infer(named(), "bethe")
    data = json.loads(result.to_json())
    assert (data["format"], data["converged"], data["variables"][4]) == (1, True, "$e")
    assert data["marginals"][4:] == [[0, 1], [1], [0.5, 0.5]]
    result.save(tmp_path / "r.MAR")
    words = (tmp_path / "r.MAR").read_text().split()
    assert words[:3] == ["MAR", "7", "2"] and float(words[3]) == result.marginal("a")[0]
    assert len(words) == 2 + 7 + 14
    assert result.columns()["state"][:3] == ["no", "yes", "0"]
    assert len(result.plot(Figure().subplots()).get_xticklabels()) == 7


def test_pairs_outside_the_regions():
    result, exact = infer(named(), "bethe"), infer(named(), "exact")
    assert not result.covariance("b", "$e").any() and not result.chi("$e", "b").any()
    with pytest.raises(InputError, match="chi covers every pair"):
        result.covariance("b", "d")
    with pytest.raises(InputError, match="no variable 'z'"):
        result.chi("a", "z")
    np.testing.assert_allclose(exact.chi("b", "d"), exact.covariance("b", "a"), atol=1e-14)


@pytest.mark.parametrize("method", ["mf-diag", "bethe-full", "plaquette-full", "star"])
def test_a_model_with_nothing_left_to_infer(method):
    graph = FactorGraph([((0, 1), [[1, 2], [3, 4]])], evidence={0: 1, 1: 0})
    result = infer(graph, method, T=2)
    assert result.log_z == pytest.approx(np.log(3) / 2)
    assert json.loads(result.to_json())["marginals"] == [[0, 1], [1, 0]]


def test_a_warm_start_saves_work_and_keeps_its_branch_only_on_the_same_model():
    before = infer(GRID, "bethe-full", T=1.3)
    warm, cold = (infer(GRID, "bethe-full", T=1.25, start=start) for start in (before, None))
    assert warm.iterations[1] < cold.iterations[1] and warm.branch == "high-T"
    np.testing.assert_allclose(warm.marginals, cold.marginals, atol=1e-10)
    nearby = FactorGraph([(s, t**1.01) for s, t in GRID.factors()])
    assert infer(nearby, "bethe-full", T=1.3, start=before).branch is None
    with pytest.raises(InputError, match="same method"):
        infer(GRID, "bethe-diag", start=before)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("mf-full", {}, "meaningless"),
        ("bethe", {"T": 0}, "positive"),
        ("bethe", {"T": 1e-12}, "too low"),
        ("bethe", {"solver": "papr"}, "Did you mean 'paper'"),
        ("bethe", {"anneal": "up"}, "high, low"),
        ("bethe", {"tolerance": 1}, "between"),
        ("bethe", {"regions": [[0, 1]]}, "no regions"),
        ("bethe", {"start": 3}, "earlier result"),
        ("bethe-diag", {"bound": -1}, "negative"),
        ("bethe-diag", {"softness": float("nan")}, "finite"),
        ("bethe-diag", {"bound": 1, "solver": "paper"}, "default solver"),
        ("plaquette", {"regions": [0, 1]}, "list of variables"),
        ("plaquette", {"regions": [[0, 99]]}, "no variable 99"),
    ],
)
def test_bad_options(method, options, message):
    with pytest.raises(InputError, match=message):
        infer(GRID, method, **options)


def test_a_homogeneous_model_is_pointed_to_solve():
    with pytest.raises(InputError, match=r"use solve, or model\.graph\(\)"):
        infer(symcvi.Homogeneous("square"), "bethe")


def test_regions_that_are_too_large_are_refused():
    ring = FactorGraph.ising(1, edges=[(i, (i + 1) % 20) for i in range(20)])
    with pytest.raises(InputError, match="no loop of at most 12"):
        infer(ring, "plaquette")
    with pytest.raises(InputError, match="8192 states"):
        infer(ring, "plaquette", regions=[range(13)])


def test_a_response_that_would_not_fit_is_refused_only_where_it_is_needed(monkeypatch):
    monkeypatch.setattr(_limits, "SOLVER_BYTES", 400_000)
    graph = FactorGraph.ising(0.1, 0.1, edges=grid_edges(30))
    with pytest.raises(InputError, match="GB of memory"):
        infer(graph, "bethe-full")
    assert infer(graph, "bethe").stable


def test_effort_bounds_the_work():
    with pytest.raises(NoSolutionError, match="Try a larger effort"):
        infer(GRID, "bethe-full", effort=1e-5)


def test_effort_also_bounds_the_work_on_the_multipliers():
    # The sweeps fit in this effort. The dense steps in 780 multipliers do not.
    graph = FactorGraph.ising(np.triu(np.full((40, 40), 0.01), 1), 0.1)
    with pytest.raises(NoSolutionError, match="Try a larger effort"):
        infer(graph, "bethe-offdiag", effort=1e-3)


@pytest.mark.slow
def test_rough_beliefs_hide_no_violation_of_the_constraints(shared):
    result = infer(symcvi.read(shared / "models" / "CSP_12.uai"), "plaquette-diag")
    assert result.residual <= 1e-6
    for i in result.variables:
        p = result.marginal(i)
        np.testing.assert_allclose(result.chi(i, i), np.diag(p) - np.outer(p, p), atol=2e-5)
