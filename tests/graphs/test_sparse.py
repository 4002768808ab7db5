"""Selected inversion against dense algebra, and the fast paths against the general one."""

import numpy as np
import pytest

from symcvi import FactorGraph, NoSolutionError, infer
from symcvi._blas import ONE_THREAD
from symcvi._methods import parse_method
from symcvi.graphs._arrays import Breakdown
from symcvi.graphs.linear import _hessian, _inversion
from symcvi.graphs.linear._hessian import Hessian, Pattern
from symcvi.graphs.model._graph import contents
from symcvi.graphs.model._instances import cubic_graph_edges, grid_edges, wainwright_jordan
from symcvi.graphs.response import _susceptibility
from symcvi.graphs.solvers import _ising
from symcvi.graphs.solvers._approximation import Setup
from symcvi.graphs.solvers._families import approximation
from symcvi.graphs.solvers._newton import jacobian

EDGES = {
    "grid": grid_edges(24),
    "random": cubic_graph_edges(500, np.random.default_rng(0)),
    "chain": np.array([(i, i + 1) for i in range(400)]),
    "hub": np.array([(0, i) for i in range(1, 400)]),
    "pieces": np.vstack([grid_edges(12), 200 + grid_edges(15)]),
}


def test_threads_change_no_digit(monkeypatch):
    graph = wainwright_jordan(30, 0)
    alone = infer(graph, "bethe-full", T=3)
    monkeypatch.setattr(_inversion, "_HEAVY", 0)
    monkeypatch.setattr(type(ONE_THREAD), "allowed", 3)
    assert infer(graph, "bethe-full", T=3) == alone
    # A failure in a thread reaches the caller.
    with pytest.raises(NoSolutionError):
        infer(graph, "bethe-full", T=0.5, effort=0.02)


@pytest.mark.parametrize("name", EDGES)
def test_selected_inversion(name):
    edges, size = EDGES[name], EDGES[name].max() + 1
    matrix = np.zeros((size, size))
    matrix[tuple(edges.T)] = np.random.default_rng(1).normal(size=len(edges))
    matrix += matrix.T
    matrix += (0.05 - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)
    pattern = Pattern(size, np.flatnonzero(matrix))
    hessian = Hessian(pattern, pattern.select(matrix))
    assert not hessian.dense and hessian.stable()
    inverse = pattern.select(np.linalg.inv(matrix))
    np.testing.assert_allclose(hessian.selected_inverse(), inverse, rtol=0, atol=1e-11)
    assert hessian.log_det() == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert hessian.lowest_eigenvalue() == pytest.approx(0.05, abs=1e-4)

    unstable = Hessian(pattern, pattern.select(matrix - 0.06 * np.eye(size)))
    assert not unstable.stable()
    with pytest.raises(Breakdown):
        unstable.selected_inverse()


@pytest.mark.parametrize("rank", [1, 2])
def test_selected_inversion_with_stiff_directions(rank):
    # Regions with zeros add such terms, in a model that is too large to set them apart.
    size, rng = 600, np.random.default_rng(2)
    matrix = np.eye(size)
    for edge in grid_edges(10):
        rows, directions = (6 * edge[:, None] + range(6)).ravel(), rng.normal(size=(12, rank)) / 4
        matrix[np.ix_(rows, rows)] += 1e8 * directions @ directions.T
    pattern = Pattern(size, np.flatnonzero(matrix))
    inverse = Hessian(pattern, pattern.select(matrix)).selected_inverse()
    np.testing.assert_allclose(inverse, pattern.select(np.linalg.inv(matrix)), rtol=0, atol=1e-6)


@pytest.mark.parametrize("method", ["bethe-diag", "bethe-offdiag", "bethe-full", "plaquette-full"])
def test_sparse_and_general_paths_change_nothing(method, monkeypatch):
    # Tables that also hold fields.
    tilt = np.array([[0.1, -0.2], [0.3, 0.0]])
    factors = wainwright_jordan(9, 0).factors(log=True)
    graph = FactorGraph([(s, t + tilt if len(s) == 2 else t) for s, t in factors], log=True)
    results = [infer(graph, method, T=2.5)]
    monkeypatch.setattr(_hessian, "_DENSE", 0)
    monkeypatch.setattr(_susceptibility, "_DIRECT", 0)
    results.append(infer(graph, method, T=2.5))
    monkeypatch.setattr(_ising, "STRONGEST", -1)
    results.append(infer(graph, method, T=2.5))
    for other in results[1:]:
        assert other.log_z == pytest.approx(results[0].log_z, abs=1e-8)
        np.testing.assert_allclose(other.pair_beliefs, results[0].pair_beliefs, atol=1e-9)
        np.testing.assert_allclose(other.lambda1, results[0].lambda1, atol=1e-9)
        np.testing.assert_allclose(other.chi(3, 22), results[0].chi(3, 22), atol=1e-10)


@pytest.mark.parametrize("method", ["mf-diag", "bethe-full", "plaquette-full"])
def test_newtons_jacobian(method):
    rng = np.random.default_rng(0)
    graph = FactorGraph.potts(rng.normal(size=12), 0.3, states=3, edges=grid_edges(3))
    problem = approximation(Setup(contents(graph), parse_method(method)))
    origin = problem.origin()
    equations = problem.general(0.7, rng.normal(0, 0.1, len(origin.lam)))
    eta, direction = rng.normal(0, 0.3, (2, len(origin.eta)))
    slope = (equations.step(eta + 1e-6 * direction) - equations.step(eta - 1e-6 * direction)) / 2e-6
    np.testing.assert_allclose(jacobian(equations, eta) @ direction, slope, atol=1e-7)


def test_the_constraints_hold_on_a_large_grid():
    result = infer(wainwright_jordan(60, 0), "bethe-full", T=3)
    for i, j in [(0, 0), (1830, 1830), (1830, 1831), (3539, 3599)]:
        np.testing.assert_allclose(result.chi(i, j), result.covariance(i, j), rtol=0, atol=1e-10)
