"""Phases that tell several Potts states apart, against iterations that assume no symmetry."""

import math
import random
from itertools import permutations, product

import numpy as np
import pytest

from symcvi import Homogeneous, critical, infer, phase, solve
from symcvi._methods import parse_method
from symcvi.homogeneous._model import spin_model
from symcvi.homogeneous.equations._orders import symmetry_of
from symcvi.model._order import order_of
from symcvi.model._supercell import Pattern, supercells


def probabilities(solution, q):
    """Of every state on every kind of site, in ascending order."""
    others = [M for key, M in solution.extra.items() if key.startswith("M_state")]
    kinds = [M for key, M in solution.extra.items() if key in ("M_A", "M_B", "M_C")]
    return sorted((1 + (q - 1) * M) / q for M in (*(kinds or [solution.M]), *others))


def test_three_sublattices_order_as_a_ferromagnet_of_half_the_degree():
    """In mean field, a site's six neighbours hold each of the other two states three times."""
    (found,) = critical(Homogeneous("triangular", states=3, coupling=-1), "mf").transitions
    assert pytest.approx(3 / (4 * math.log(2)), rel=1e-13) == found.T
    assert (found.below.phase, found.below.copies) == ("√3×√3 ABC (states 1+1+1, permuted)", 6)
    assert probabilities(found.below, 3) == pytest.approx([1 / 6] * 6 + [2 / 3] * 3)
    assert found.below.M == 0


@pytest.mark.parametrize("h", [0, 0.5])
def test_triangles_against_the_natural_iteration(h):
    T, (a, b, c) = 0.6, np.indices((3, 3, 3))
    energy = (1.0 * (a == b) + (b == c) + (c == a)) / 2 - h * (np.array([a, b, c]) == 0).sum(0) / 6
    q = np.exp(3.0 * (a == 0) + 3 * (b == 1) + 3 * (c == 2))
    for _ in range(3000):
        pairs = [q.sum(axis, keepdims=True) for axis in range(3)]
        sites = [q.sum(axes, keepdims=True) for axes in ((1, 2), (0, 2), (0, 1))]
        q = np.exp(-energy / T) * math.prod(pairs) ** 0.5 / math.prod(sites) ** (1 / 6)
        q /= (Z := q.sum())
    model = Homogeneous("triangular", states=3, coupling=-1, field=h)
    found = solve(model, "plaquette", T=T).solutions[0]
    assert found.free_energy == pytest.approx(-2 * T * math.log(Z), abs=1e-9)
    assert probabilities(found, 3) == pytest.approx(
        np.sort(np.ravel(np.hstack([p.ravel() for p in sites]))), abs=1e-8
    )


@pytest.mark.parametrize(
    ("q", "T", "name"),
    [(3, 1.2, "Néel (states 1+1+1, permuted)"), (4, 0.5, "Néel (states 2+2, permuted)")],
)
def test_two_sublattices_against_belief_propagation_from_a_random_start(q, T, name):
    weights = np.exp(-np.eye(q) / T)
    cavity = np.random.default_rng(0).dirichlet(np.ones(q))
    # The order turns slowly towards its minimum, since only a sixth-order term holds it.
    for _ in range(40_000):
        other, cavity = cavity, (weights @ cavity) ** 5
        cavity /= cavity.sum()
    beliefs = [(weights @ each) ** 6 / ((weights @ each) ** 6).sum() for each in (cavity, other)]
    found = solve(Homogeneous("cubic", states=q, coupling=-1), "bethe", T=T).solutions
    (principal,) = (each for each in found if each.principal)
    assert (principal.phase, principal.stable, principal.copies) == (name, True, 6)
    assert probabilities(principal, q) == pytest.approx(sorted(np.ravel(beliefs)), abs=1e-9)


@pytest.mark.parametrize(
    ("q", "method"), [(3, "bethe"), (3, "bethe-full"), (3, "bethe-offdiag"), (4, "bethe-full")]
)
def test_a_field_against_one_state_leaves_the_others_to_order(q, method):
    model, T = Homogeneous("complete", N=8, states=q, field=-1), 0.5
    found = next(x for x in solve(model, method, T=T).solutions if x.principal and x.copies > 1)
    numeric = infer(model.graph(), method, T=T, anneal="low")
    assert found.copies == q - 1
    assert probabilities(found, q) == pytest.approx(sorted(numeric.marginals[0]), abs=1e-9)
    spin = (q * np.eye(q)[0] - 1) / (q - 1)
    assert found.chi_ij == pytest.approx(spin @ numeric.chi(0, 1) @ spin, abs=1e-9)


def test_a_state_that_the_field_forbids_drops_out():
    (fewer,) = critical(Homogeneous("cubic", states=3), "bethe").transitions
    (found,) = critical(Homogeneous("cubic", states=4, field=-60), "bethe").transitions
    assert pytest.approx(fewer.T, abs=1e-11) == found.T
    assert (found.below.phase, found.below.copies) == ("ferromagnetic (states 2+1+1)", 3)


def test_too_many_states_get_a_note():
    notes = critical(Homogeneous("cubic", states=7, field=-1), "mf").notes
    assert any("not traced: a second Potts state" in note for note in notes)


def test_the_line_in_a_negative_field_and_its_tricritical_point():
    diagram = phase(Homogeneous("cubic", states=3), "mf", span=(-2, -0.1))
    (line,) = (each for each in diagram.lines if each.kind == "critical" and each.boundary)
    for point in line.points:
        # With p in each of the two states, T = 6 p, and so the odds of state 0 are known.
        h, T, p = point.parameter, point.T, point.T / 6
        assert 1 - 2 * p == pytest.approx(p * math.exp((h + 6 * (1 - 3 * p)) / T), abs=1e-8)
    # Landau's quartic term changes sign at p = 7/18.
    assert [x.T for x in diagram.special if x.kind == "tricritical"] == pytest.approx([7 / 3])


def test_at_zero_field_another_state_takes_the_lead():
    diagram = phase(Homogeneous("cubic", states=3), "mf", span=(-0.02, 0.02))
    (line,) = (each for each in diagram.lines if not any(x.parameter for x in each.points))
    end = max(line.points, key=lambda point: point.T)
    assert (end.T, end.M, *end.coexisting_M) == pytest.approx((1.5 / math.log(2), 0.5, -0.25))


@pytest.mark.parametrize(("name", "q"), [("square", 3), ("triangular", 4), ("honeycomb", 3)])
def test_an_order_is_that_of_every_copy_and_counts_them(name, q):
    model, rng = spin_model(Homogeneous(name, states=q)), random.Random(q)
    group = symmetry_of(model, parse_method("plaquette")).group_of_states
    for _ in range(4):
        cell = rng.choice(list(supercells(2, rng.choice((2, 3)))))
        rows = (rng.sample([1, 2] + [0] * (q - 2), q) for _ in cell.points(group.sites))
        pattern = Pattern(cell, tuple(((), tuple(row)) for row in rows)).primitive()
        order, move = order_of(group, pattern)
        copies = {pattern.relabelled(each) for each in permutations(range(q))}
        while more := {x.moved(g) for x, g in product(copies, group.generators)} - copies:
            copies |= more
        standard, lattice = move(pattern), order.superlattice
        assert {each(standard) for each in lattice.copies} == copies
        assert len(lattice.copies) == len(copies)
        assert all(each(standard) == standard for each in lattice.restoring)
        assert order_of(group, rng.choice(sorted(copies)))[0] == order


def test_the_best_known_tc_is_held_against_the_transition_and_not_its_spinodal():
    shown = repr(critical(Homogeneous("square", states=10**6), "mf"))
    assert "+0.014%" in shown
    assert shown.count("%") == 1
