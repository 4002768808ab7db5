"""Phases on supercells, against calculations that share nothing with the package's."""

import math
import random
from itertools import product

import numpy as np
import pytest

from symcvi import Homogeneous, Lattice, critical, solve, trace
from symcvi._methods import parse_method
from symcvi.homogeneous._model import spin_model
from symcvi.homogeneous.branches._observe import observe
from symcvi.homogeneous.branches._tracing import trace_branches
from symcvi.homogeneous.equations._orders import symmetry_of
from symcvi.model._order import order_of
from symcvi.model._relabelling import REVERSAL
from symcvi.model._supercell import Pattern, supercells


def test_the_fcc_antiferromagnet_jumps_into_layers():
    (transition,) = critical(Homogeneous("fcc", coupling=-1, field=0), "tetrahedron").transitions
    below = transition.below
    assert pytest.approx(1.893303, abs=1e-6) == transition.T
    assert sorted(below.sublattice_M) == pytest.approx([-0.84669] * 2 + [0.84669] * 2, abs=1e-5)
    assert (transition.above.phase, below.phase, below.copies, below.M) == (
        "disordered",
        "L1_0",
        6,
        0,
    )


def natural_iteration(h, T, start):
    """Kikuchi's iteration for the triangles of the three-sublattice antiferromagnet."""
    a, b, c = spins = np.meshgrid(*[[1.0, -1.0]] * 3, indexing="ij")
    energy = (a * b + b * c + c * a) / 2 - h * (a + b + c) / 6
    q = math.prod((1 + m * s) / 2 for m, s in zip(start, spins, strict=True))
    for _ in range(20_000):
        pairs = [q.sum(axis, keepdims=True) for axis in range(3)]
        sites = [q.sum(axes, keepdims=True) for axes in ((1, 2), (0, 2), (0, 1))]
        last, q = q, np.exp(-energy / T) * math.prod(pairs) ** 0.5 / math.prod(sites) ** (1 / 6)
        q /= (Z := q.sum())
        if abs(q - last).max() < 1e-14:
            return sorted((q * s).sum() for s in spins), -2 * T * math.log(Z)
    raise AssertionError("the iteration did not converge")


@pytest.mark.parametrize(
    ("h", "T", "name", "copies"), [(3, 1, "√3×√3 A2B", 3), (0.3, 0.4, "√3×√3 ABC", 6)]
)
def test_three_sublattices_against_the_natural_iteration(h, T, name, copies):
    found = solve(Homogeneous("triangular", coupling=-1, field=h), "plaquette", T=T).solutions[0]
    magnetisations, free_energy = natural_iteration(h, T, (0.9, 0.5, -0.9))
    assert (found.phase, found.copies) == (name, copies)
    assert sorted(found.sublattice_M) == pytest.approx(magnetisations, abs=1e-9)
    assert found.free_energy == pytest.approx(free_energy, abs=1e-10)


@pytest.mark.parametrize(("h", "name"), [(1, "L1_0"), (7, "L1_2 A3B")])
def test_four_sublattices_obey_the_mean_field_equations(h, name):
    found = solve(Homogeneous("fcc", coupling=-1, field=h), "mf", T="0.5").solutions[0]
    M = found.sublattice_M
    assert (found.phase, len(M)) == (name, 4)
    assert pytest.approx([math.tanh((h - 4 * (sum(M) - m)) / 0.5) for m in M], abs=1e-12) == M


@pytest.mark.parametrize(("method", "size"), [("plaquette", None), ("bethe-full", 4)])
def test_stripes_are_a_ferromagnet_with_every_other_row_reversed(method, size):
    def state(Jy):
        lattice = Lattice("rows", {(1, 0): 1, (0, 1): Jy})
        found = solve(Homogeneous(lattice, size=size), method, T=1).solutions
        return next(each for each in found if each.copies > 1)

    stripes, ferromagnet = state("-0.8"), state("0.8")
    assert (stripes.phase, stripes.copies, stripes.M) == ("1×2 stripes", 2, 0)
    assert sorted(stripes.sublattice_M) == pytest.approx([-ferromagnet.M, ferromagnet.M], abs=1e-10)
    for key in ("energy", "lambda0", "chi_ii"):
        assert getattr(stripes, key) == pytest.approx(getattr(ferromagnet, key), abs=1e-10)


def test_a_ferrimagnet():
    sites = [
        {"name": "A", "position": (0, 0)},
        {"name": "B", "position": (0.5, 0.5), "values": (-1, 0, 1)},
    ]
    lattice = Lattice("mixed", [(1, 0), (0, 1)], sites=sites, bonds=[{"shell": 1, "J": -1}])
    found = solve(Homogeneous(lattice), "mf", T=2).solutions[0]
    a, b = found.sublattice_M
    assert (found.phase, found.copies) == ("ferrimagnetic", 2)
    assert a == pytest.approx(math.tanh(-2 * b))
    assert b == pytest.approx(2 * math.sinh(-2 * a) / (2 * math.cosh(2 * a) + 1))


def test_a_phase_that_no_soft_mode_leads_to_starts_from_its_ground_state():
    """The ANNNI chain goes soft at an incommensurate wave, and freezes into ↑↑↓↓."""
    result = solve(Homogeneous("chain", J2=-1), "mf", T="0.5")
    found = result.solutions[0]
    m = max(found.sublattice_M)
    assert (found.branch, found.copies, found.supercell) == ("low-T", 4, ((4,),))
    assert m == pytest.approx(math.tanh(2 * m / 0.5))
    assert any("every supercell of up to 8 primitive cells" in note for note in result.notes)


def test_a_torus_has_only_the_phases_that_fit_it():
    def phases(size):
        model = Homogeneous("triangular", coupling=-1, field=3, size=size)
        return {each.phase for each in solve(model, "mf", T=1).solutions}

    assert "√3×√3 A2B" in phases(6) - phases(4)


def test_tables_list_mirror_images_once_and_results_twice():
    result = solve(Homogeneous("cubic"), "bethe", T=3)
    first, second = (each for each in result.solutions if each.principal)
    assert (first.M, first.mirror, second.mirror, first.copies) == (-second.M, False, True, 2)
    assert repr(result).count("ferromagnetic") == 1
    assert repr(trace(Homogeneous("cubic"), "bethe", T="3:6")).count("ferromagnetic") == 1


@pytest.mark.parametrize("name", ["square", "triangular", "honeycomb", "fcc"])
def test_an_order_is_that_of_every_copy_and_counts_them(name):
    group, rng = (
        symmetry_of(spin_model(Homogeneous(name)), parse_method("plaquette")).group,
        random.Random(1),
    )
    for _ in range(5):
        cell = rng.choice(list(supercells(group.dimension, rng.choice((2, 3, 4)))))
        values = tuple(((), (rng.choice((-1, 0, 1)),)) for _ in cell.points(group.sites))
        pattern = Pattern(cell, values).primitive()
        order, to_standard = order_of(group, pattern)
        if not (lattice := order.superlattice):
            continue
        copies = {pattern, pattern.relabelled(REVERSAL)}
        while more := {x.moved(g) for x, g in product(copies, group.generators)} - copies:
            copies |= more
        standard = to_standard(pattern)
        assert {move(standard) for move in lattice.copies} == copies
        assert len(lattice.copies) == len(copies)
        assert all(standard.moved(each) == standard for each in lattice.operations)
        assert order_of(group, rng.choice(sorted(copies)))[0] == order


def test_a_fold_beside_a_pitchfork_shows_only_digits_that_are_right():
    """Its M moves by 2e-8 with the quadrature, since the Jacobian is nearly singular there."""
    fold = critical(Homogeneous("hypercubic", dim=4), "plaquette-full").points[1]
    # The processor's rounding moves it too, and can tip the last digit.
    assert fold.kind == "fold" and fold.M in (0.0011917, 0.0011918)


def test_a_disordered_state_that_regains_stability_below_tc_is_not_principal():
    """Squares on the cubic lattice have such a state, which no limit leads to."""
    points = critical(Homogeneous("cubic"), "plaquette").points
    assert [each.principal for each in points if each.branch == "high-T"][::2] == [True, False]


def test_an_order_of_the_squares_alone_is_not_that_of_the_spins_in_a_field():
    """Repelling s² empties one sublattice. Both states have the same cell, but only one has M."""
    terms = [
        {"sites": ["A", "A"], "cells": [(0, 0), step], "powers": [2, 2], "J": -1}
        for step in ((1, 0), (0, 1))
    ]
    sites = [{"name": "A", "position": (0, 0), "values": (-1, 0, 1), "crystal_field": -2}]
    bonds = [{"shell": 1, "J": "0.01"}]
    lattice = Lattice("repelling", [(1, 0), (0, 1)], sites=sites, bonds=bonds, terms=terms)
    for h in (0, 0.2):
        found = solve(Homogeneous(lattice, field=h), "mf", T="0.6").solutions[0]
        M, Q = ([found.extra[f"{key}_{x}"] for x in "AB"] for key in ("M", "M2"))
        assert abs(Q[0] - Q[1]) > 0.5
        for own, other in ((0, 1), (1, 0)):
            u, w = (h + 0.04 * M[other]) / 0.6, math.exp((2 - 4 * Q[other]) / 0.6)
            Z = 1 + 2 * w * math.cosh(u)
            assert (M[own], Q[own]) == pytest.approx((2 * w * math.sinh(u) / Z, 1 - 1 / Z))


def test_a_fold_on_an_unstable_arm_has_no_susceptibility():
    """Without constraints the Hessian is singular at every fold, whatever else is unstable."""
    model = spin_model(Homogeneous("fcc", coupling=-1, field="3.1"))
    diagram = trace_branches(model, parse_method("tetrahedron"), digits=11, coldest=1)
    folds = [point for point in diagram.special() if point.kind == "fold"]
    assert any(min(point.node.margins) < -1e-4 for point in folds)
    assert {observe(point, ("susceptibility",))["susceptibility"] for point in folds} == {None}


def rectangle(x, y):
    bonds = [{"sites": ["A", "A"], "cell": step, "J": J} for step, J in (([1, 0], x), ([0, 1], y))]
    sites = [{"name": "A", "position": [0, 0]}]
    return Lattice("rectangle", [[1, 0], [0, 1.5]], sites=sites, bonds=bonds)


@pytest.mark.parametrize(("x", "y", "name"), [(1, -0.5, "1×2 stripes"), (-0.5, 1, "2×1 stripes")])
def test_a_period_is_counted_along_its_own_axis(x, y, name):
    assert solve(Homogeneous(rectangle(x, y)), "mf", T=2).solutions[0].phase == name


def test_a_rival_state_too_cold_for_floats_does_not_end_the_trace():
    """Stripes come back above h = 2|Jy|, between two critical points."""
    found = critical(Homogeneous(rectangle(1, -0.5), field="1.016"), "bethe")
    low, high = sorted(
        p.T for p in found.points if p.kind == "critical" and p.phase == "disordered"
    )
    assert low < 0.9056 < high


@pytest.mark.parametrize(
    ("lattice", "method", "warns"), [("triangular", "bethe", True), ("kagome", "plaquette", False)]
)
def test_critical_warns_where_a_negative_entropy_may_hide_a_transition(lattice, method, warns):
    """As T → 0 the pairs' entropy is (1 − z/2) log 2, and that of kagome's triangles is 0.501."""
    notes = critical(Homogeneous(lattice, coupling=-1), method).notes
    assert any("negative entropy" in note for note in notes) == warns
