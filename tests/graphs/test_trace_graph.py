"""How a factor graph's solution ends, against closed forms and the 50-digit folds."""

import networkx
import numpy as np
import pytest
from matplotlib.figure import Figure

import symcvi
from symcvi import FactorGraph, InputError, NoSolutionError, _limits, infer, trace
from symcvi.continuation._newton import NewtonFailure
from symcvi.graphs.model._instances import wainwright_jordan
from symcvi.graphs.tracing import _crossings, _path
from symcvi.graphs.tracing._curve import GraphCurve


def ferromagnet(field):
    return FactorGraph.ising(np.triu(np.ones((10, 10)), 1), field)


def spreading():
    """A variable can be 1, at a cost of 1, only if one of the next two is."""
    table = np.ones((2, 2, 2))
    table[1, 0, 0] = 0
    rules = [((i, (i + 1) % 5, (i + 2) % 5), table) for i in range(5)]
    return FactorGraph(rules + [((i,), [1, np.exp(-1)]) for i in range(5)])


@pytest.mark.parametrize(
    ("method", "anneal", "T"),
    [
        ("bethe-full", "high", 10.8845),
        ("bethe-full", "low", 3.8374),
        ("bethe-offdiag", "low", 3.7888),
    ],
)
def test_the_ferromagnets_folds(method, anneal, T):
    result = trace(ferromagnet(1), method, anneal=anneal)
    assert (result.end.kind, round(result.end.T, 4)) == ("fold", T)
    assert result.end.principal and not result.points[-1].principal
    assert f"{anneal}-T solution ends in a fold" in result.notes[0]


def test_two_folds_that_are_close_together():
    first, second, last = trace(ferromagnet(0.5), "mf-diag", T="4:20").special
    assert (first.kind, second.kind, last.kind, last.T) == ("fold", "fold", "range", 4)
    assert pytest.approx(0.002, abs=2e-4) == second.T - first.T


@pytest.mark.parametrize("anneal", ["high", "low"])
@pytest.mark.parametrize(("method", "T"), [("mf", 9), ("bethe", 1 / np.arctanh(1 / 8))])
def test_a_phase_transition_is_an_instability_from_either_side(method, T, anneal):
    (end,) = trace(ferromagnet(0), method, T=(4, 20), anneal=anneal).special
    assert (end.kind, end.T) == ("critical", pytest.approx(T, abs=1e-4))


def test_a_belief_that_reaches_zero():
    # Near the empty state BP multiplies the odds by 4 exp(−1/T) each time round.
    end = trace(spreading(), "bethe", T="0.2:10").end
    assert (end.kind, end.T) == ("boundary", pytest.approx(1 / np.log(4), abs=1e-4))


def test_a_pole_in_lambda_is_told_from_a_fold(monkeypatch):
    # No model is known whose principal branch ends so, so the equations are replaced.
    def residual(curve, y):
        point = curve.point(y)
        pole = np.arcsinh(point.beta / (2 - point.beta)) - np.arcsinh(point.lam)
        return np.concatenate([-point.eta, pole])

    monkeypatch.setattr(GraphCurve, "_residual", residual)
    monkeypatch.setattr(_path, "annealed", lambda *arguments: ())
    end = trace(wainwright_jordan(2, 0), "bethe-diag", T="0.1:4").end
    assert (end.kind, end.T) == ("divergence", pytest.approx(0.5, rel=0.01))


def test_annealing_and_arclength_agree_on_a_disordered_grid(tmp_path):
    graph = wainwright_jordan(4, 0)
    result = trace(graph, "bethe-full", T="5:0.5")
    assert result.end.kind == "fold" and result.points[0].T == 5
    before = result.points[result.points.index(result.end) - 2]
    found = infer(graph, "bethe-full", T=before.T)
    np.testing.assert_allclose(before.marginals, found.marginals, atol=1e-8)
    assert infer(graph, "bethe-full", T=1.002 * result.end.T).branch == "high-T"
    with pytest.raises(NoSolutionError):
        infer(graph, "bethe-full", T=0.999 * result.end.T)

    result.save(tmp_path / "t.json")
    assert symcvi.load(tmp_path / "t.json") == result
    assert "fold" in result.plot(Figure().subplots()).texts[0].get_text()


def test_a_tree_never_ends():
    result = trace(FactorGraph.ising(1, 0.2, edges=[(0, 1), (1, 2)]), "bethe-full", T="1:4")
    assert (result.end.kind, result.end.T, result.end.largest_lambda) == ("range", 1, 0)


def test_refusals():
    with pytest.raises(InputError, match="no branch"):
        trace(ferromagnet(1), "exact")


def test_a_model_too_large_for_arclength_is_annealed(monkeypatch):
    monkeypatch.setattr(_limits, "TRACE_UNKNOWNS", 10)
    graph = wainwright_jordan(4, 0)
    result = trace(graph, "bethe-full", T="2:5")
    assert (result.end.kind, result.end.T) == ("range", 2) and "missed" in result.notes[1]
    np.testing.assert_allclose(result.end.marginals, infer(graph, "bethe-full", T=2).marginals)


def test_it_reaches_wherever_infer_does():
    # A copied variable repeats constraints, which would leave their λ undetermined.
    pair = [[2, 1], [1, 2]]
    graph = FactorGraph([((0, 1), np.eye(2)), ((1, 2), pair), ((0, 2), pair), (0, [1, 2])])
    assert infer(graph, "bethe-full", T=1.55).branch == "high-T"
    result = trace(graph, "bethe-full", T="1:20")
    assert 1.535 < result.end.T < 1.537
    assert (result.end.kind, len(result.notes)) == ("fold", 1)


def test_a_larger_effort_takes_it_further():
    graph = wainwright_jordan(4, 0)
    with pytest.raises(NoSolutionError, match="Try a larger effort"):
        trace(graph, "bethe-full", T="2:5", effort=1e-6)
    short, whole = (trace(graph, "bethe-full", T="2:5", effort=each) for each in (1e-4, 1e-3))
    assert short.end.kind == "stalled" and "effort" in short.notes[0]
    assert (whole.end.kind, whole.end.T, whole.settings["effort"]) == ("range", 2, 1e-3)


def test_steps_in_lambda_find_the_fold_that_arclength_does(monkeypatch):
    monkeypatch.setattr(_limits, "TRACE_UNKNOWNS", 10)
    end = trace(ferromagnet(1), "bethe-full").end
    assert (end.kind, end.T) == ("fold", pytest.approx(10.8844649, abs=1e-4))


@pytest.mark.parametrize("q", [2, 3, 5])
def test_the_bethe_instability_of_a_regular_potts_graph(q):
    # The uniform mode is soft where (z − 1)(e^(J/T) − 1) = e^(J/T) + q − 1.
    graph = FactorGraph.from_networkx(networkx.petersen_graph(), states=q)
    end = trace(graph, "bethe", T="0.3:3").end
    assert (end.kind, end.multiplicity) == ("critical", q - 1)
    assert pytest.approx(1 / np.log(1 + q), abs=1e-6) == end.T


def test_each_level_of_the_adjacency_spectrum_is_a_branch_point_of_mean_field():
    graph = FactorGraph.from_networkx(networkx.grid_2d_graph(8, 8, periodic=True))
    found = [(p.kind, p.multiplicity, p.T) for p in trace(graph, "mf", T="3.3:6").special[:2]]
    assert found == [
        ("critical", 1, pytest.approx(4, abs=1e-6)),
        ("branch-point", 4, pytest.approx(2 + np.sqrt(2), abs=1e-6)),
    ]


@pytest.mark.parametrize("q", [3, 4])
def test_a_stable_constrained_branch_is_crossed_where_the_homogeneous_one_is(q, tmp_path):
    model = symcvi.Homogeneous("complete", N=6, states=q)
    (known,) = (p for p in symcvi.critical(model, "mf-diag").points if p.kind == "branch-point")
    result = trace(model.graph(), "mf-diag", T="0.7:4")
    point, end = result.special
    assert (point.kind, point.multiplicity, point.principal) == ("branch-point", q - 1, True)
    assert pytest.approx(known.T, abs=1e-5) == point.T and result.end is end
    result.save(tmp_path / "t.json")
    assert symcvi.load(tmp_path / "t.json") == result


def test_a_branch_point_that_cannot_be_located_has_a_bracket(monkeypatch):
    def fail(*arguments):
        raise NewtonFailure("noise")

    monkeypatch.setattr(_crossings, "locate", fail)
    graph = FactorGraph.from_networkx(networkx.grid_2d_graph(8, 8, periodic=True))
    result = trace(graph, "mf", T="3.3:6")
    low, high = result.special[1].bracket
    assert low < 2 + np.sqrt(2) < high and "could not be located" in result.notes[1]
