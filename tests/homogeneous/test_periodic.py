"""Unit cells, further shells, larger spins and larger clusters, against independent values."""

import json
import math
import shlex
from fractions import Fraction

import pytest

import symcvi
from benchmarks.planar import ARCHIMEDEAN
from symcvi import Homogeneous, InputError, Lattice, critical, solve, trace
from symcvi._methods import parse_method
from symcvi.cli._app import main
from symcvi.homogeneous._model import spin_model
from symcvi.homogeneous.equations._ansatz import ansatz_of
from symcvi.model._catalog import LATTICES
from symcvi.model._statistics import statistics_of

LAYERED = Lattice("layered", {(1, 0, 0): 1, (0, 1, 0): 1, (0, 0, 1): "1/2"})


def high_T_critical(result):
    return next(p for p in result.points if (p.kind, p.branch) == ("critical", "high-T"))


# From float64 solvers that share no code with the package. The fcc tetrahedron's is Kikuchi's.
@pytest.mark.parametrize(
    ("model", "method", "Tc"),
    [
        (Homogeneous("kagome"), "plaquette", 2.48533974),
        (Homogeneous("honeycomb"), "plaquette", 1.60920082),
        (Homogeneous("diamond"), "bethe-full", 2.67756826),
        (Homogeneous("pyrochlore"), "tetrahedron", 4.40439255),
        (Homogeneous("pyrochlore"), "tetrahedron-full", 4.1669249),
        (Homogeneous("fcc"), "tetrahedron", 10.02536746),
        (Homogeneous("fcc"), "tetrahedron-full", 9.67378698),
        (Homogeneous("bcc"), "tetrahedron", 6.4907147),
        (Homogeneous("bcc"), "tetrahedron-full", 6.29064763),
        (Homogeneous("cubic", spin=1), "bethe-full", 3.16786598),
        (Homogeneous("cubic", J2="0.5"), "bethe-full", 10.36559587),
        (Homogeneous(LAYERED), "bethe-full", 3.68527619),
    ],
    ids=str,
)
def test_critical_temperatures(model, method, Tc):
    assert pytest.approx(Tc, abs=1e-7) == high_T_critical(critical(model, method)).T


@pytest.mark.parametrize(
    ("command", "M", "energy"),
    [
        ("kagome --field 0.3 -m plaquette-full -T 4", 0.282160069, -0.774793608),
        ("cubic --spin 1 --crystal-field 1 --field 0.5 -m bethe-full -T 5", 0.1866693, 0.209776376),
        ("square --J2 -0.3 --field 0.5 -m plaquette-full -T 3", 0.420898366, -0.830913978),
    ],
)
def test_solutions(command, M, energy, capsys):
    assert main(["solve", *shlex.split(command), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["solutions"][0]
    assert (found["M"], found["energy"]) == pytest.approx((M, energy), abs=1e-7)
    assert set(found["sublattice_M"]) == {found["M"]}


@pytest.mark.parametrize(
    ("method", "coupling"), [("cube", 0.218294), ("cube-diag", 0.226898), ("cube-full", 0.222999)]
)
def test_the_cube(method, coupling):
    found = high_T_critical(critical(Homogeneous("cubic"), method))
    assert pytest.approx(coupling, abs=5e-7) == 1 / found.T


@pytest.mark.parametrize(
    ("name", "approximation", "expected"),
    [
        ("square", "plaquette", [(4, 1, 1), (2, 2, -1), (1, 1, 1)]),
        ("kagome", "plaquette", [(3, Fraction(2, 3), 1), (1, 1, -1)]),
        ("fcc", "tetrahedron", [(4, 2, 1), (2, 6, -1), (1, 1, 5)]),
        ("bcc", "tetrahedron", [(4, 6, 1), (3, 12, -1), (2, 3, 1), (2, 4, 1), (1, 1, -1)]),
        ("cubic", "cube", [(8, 1, 1), (4, 3, -1), (2, 3, 1), (1, 1, -1)]),
    ],
)
def test_counting_numbers_are_the_textbook_ones(name, approximation, expected):
    """Each region's sites, its density per site, and its counting number."""
    ansatz = ansatz_of(spin_model(Homogeneous(name)), parse_method(approximation))[0]
    regions = statistics_of(ansatz).regions
    weights = regions.weights(regions.densities(None))
    assert [(len(r), r.density, weight / r.density) for r, weight in weights.items()] == expected


def test_anisotropic_mean_field_and_bethe_have_their_known_transitions():
    model = Homogeneous(Lattice("rectangular", {(1, 0): 1, (0, 1): "1/2"}))
    assert high_T_critical(critical(model, "mf")).T == 3
    T = high_T_critical(critical(model, "bethe")).T
    assert math.exp(-2 / T) + math.exp(-1 / T) == pytest.approx(1, rel=1e-14)


def test_a_ferrimagnet_orders_with_opposite_sublattices():
    """In mean field Tc = z|J| √(⟨s²⟩⟨S²⟩)."""
    sites = [
        {"name": "A", "position": [0, 0], "values": ["-1/2", "1/2"]},
        {"name": "B", "position": ["1/2", "1/2"], "values": [-1, 0, 1]},
    ]
    model = Homogeneous(
        Lattice("mixed", [[1, 0], [0, 1]], sites=sites, bonds=[{"shell": 1, "J": -1}])
    )
    assert pytest.approx(4 / math.sqrt(6), rel=1e-14) == high_T_critical(critical(model, "mf")).T
    ordered = [s for s in solve(model, "mf", T=1).solutions if s.principal]
    assert len(ordered) == 2
    for solution in ordered:
        a, b = solution.sublattice_M
        assert a == pytest.approx(math.tanh(-2 * b) / 2, rel=1e-13)
        assert a * b < -0.3


def test_a_lattice_gas_is_the_ising_model():
    """With n = (1 + s)/2, a coupling of 4 and a field of −2z leave J = 1 and h = 0."""
    site = {"name": "A", "position": [0, 0, 0], "values": [0, 1], "field": "-11.6"}
    axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    gas = Homogeneous(Lattice("gas", axes, sites=[site], bonds=[{"shell": 1, "J": 4}]))
    ours, ising = (
        solve(model, "bethe-full", T=6, digits=20).solutions[0]
        for model in (gas, Homogeneous("cubic", field="0.2"))
    )
    assert abs(2 * ours.M - 1 - ising.M) < 1e-15
    assert abs(ours.entropy - ising.entropy) < 1e-15
    assert abs(ours.lambda1 - 4 * ising.lambda1) < 1e-15


@pytest.mark.parametrize("method", ["plaquette", "plaquette-diag"])
def test_two_sublattices_in_zero_field_are_the_ferromagnet(method):
    ferro, anti = (
        max((s for s in solve(model, method, T="1.5").solutions if s.principal), key=order)
        for model in (Homogeneous("square"), Homogeneous("square", coupling=-1))
        for order in [lambda s: s.sublattice_M[0]]
    )
    assert anti.sublattice_M == pytest.approx((ferro.M, -ferro.M), abs=1e-9)
    assert (anti.energy, anti.chi_ij) == pytest.approx((ferro.energy, -ferro.chi_ij), abs=1e-9)


def test_ten_digits_from_floats_are_those_of_mpmath():
    model = Homogeneous("square", J2="0.4", field="0.2")
    rough, fine = (solve(model, "bethe-full", T=6, digits=d).solutions[0] for d in (None, 14))
    for key in ("M", "C", "lambda0", "lambda1", "chi_ij", "energy", "free_energy"):
        assert getattr(rough, key) == pytest.approx(float(getattr(fine, key)), abs=6e-10), key
    with pytest.raises(InputError, match="at most 10 digits"):
        solve(Homogeneous("bcc", J2="0.4", field=1), "mf-diag", T=20, digits=14)


def test_a_cold_ladder_has_no_critical_point():
    """Its χ⁻¹ spans far more than floats do, and rounding must not pass for an instability."""
    assert critical(Homogeneous("chain", J2="0.5"), "plaquette").points == ()


def test_a_ground_state_of_another_period_is_not_taken_for_a_ferromagnet():
    """Below J2 = −1/2 stripes win, although the ferromagnet is still stable to single flips."""
    for J2, name in (("-0.6", "1×2 stripes"), ("-0.3", "ferromagnetic")):
        found = solve(Homogeneous("square", J2=J2), "bethe", T="0.5").solutions
        assert next(each for each in found if each.copies > 1).phase == name


def test_an_incommensurate_instability_has_its_wavevector():
    """The Fourier transform 2 cos k − 2 cos 2k is greatest at cos k = 1/4."""
    result = critical(Homogeneous("chain", J2=-1), "mf")
    point = result.points[0]
    assert any("π(0.419569) is not traced: it is incommensurate" in note for note in result.notes)
    assert (point.T, point.mode) == (2.25, "modulated")
    assert math.cos(math.pi * point.wavevector[0]) == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(
    ("model", "method", "cause"),
    [
        (Homogeneous("cubic", spin=1), "cube", "6561 states"),
        (Homogeneous("square", spin="5/2"), "plaquette", "log-parameters"),
        (Homogeneous("honeycomb", states=9), "plaquette", "states"),
        (Homogeneous("complete", N=9), "plaquette", "needs a lattice"),
    ],
    ids=str,
)
def test_limits(model, method, cause):
    with pytest.raises(InputError, match=cause):
        critical(model, method)


def test_a_new_lattice_and_cluster_are_data_alone(monkeypatch):
    """The decorated square lattice, whose bonds map exactly onto the square lattice's."""
    places = {"A": [0, 0], "B": ["1/2", 0], "C": [0, "1/2"]}
    lieb = Lattice(
        "lieb",
        [[1, 0], [0, 1]],
        sites=[{"name": name, "position": position} for name, position in places.items()],
        bonds=[{"shell": 1, "J": 1}],
        clusters=[{"sites": ["A", "B", "A"], "cells": [[0, 0], [0, 0], [1, 0]]}],
    )
    monkeypatch.setitem(LATTICES, "lieb", lieb)
    # Summing over the middle spin gives tanh K′ = tanh² K, and Bethe's Tc has tanh K′ = 1/3.
    Tc = 1 / math.atanh(3**-0.5)
    assert (
        pytest.approx(Tc, rel=1e-14) == high_T_critical(critical(Homogeneous("lieb"), "cluster")).T
    )
    traced = symcvi.trace(Homogeneous("lieb"), "cluster", T="1:3")
    assert [point.T for point in traced.special] == pytest.approx([Tc])
    assert main(["critical", "lieb", "-m", "cluster"]) == 0

    model, method = Homogeneous("lieb", field="1/2", coupling=1, size=3), "cluster-full"
    solution = solve(model, method, T=20).solutions[0]
    marginals = symcvi.infer(model.graph(), method, T=20).marginals[:3]
    assert solution.sublattice_M == pytest.approx([p[1] - p[0] for p in marginals], abs=1e-9)
    rows = symcvi.compare(model, [method], T=[20]).rows
    assert {row.backend for row in rows} == {"exact", "symbolic", "numeric"}
    assert [row.M for row in rows] == pytest.approx([solution.M] * 3, abs=1e-8)
    series = symcvi.series(model, method, order=7).expansions["M"].coefficients
    assert sum(Fraction(x) / 20**n for n, x in enumerate(series)) == pytest.approx(
        solution.M, abs=1e-8
    )
    module = {"__name__": "derived"}
    exec(symcvi.derive(model, method).python(), module)
    assert module["solve"](T=20)["M"] == pytest.approx(solution.M, abs=1e-8)
    diagram = symcvi.phase(Homogeneous("lieb", coupling=-1), "cluster", span="0.5:1")
    assert diagram.lines or diagram.notes


def test_bethe_on_terms_that_overlap_is_kikuchis_method_and_says_so():
    corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    lattice = Lattice(
        "four-spin",
        [(1, 0), (0, 1)],
        sites=[{"name": "A", "position": (0, 0)}],
        bonds=[{"shell": 1, "J": 1}],
        terms=[{"sites": ["A"] * 4, "cells": corners, "J": "0.1"}],
    )
    bethe, plaquette = (critical(Homogeneous(lattice), m) for m in ("bethe", "plaquette"))
    assert pytest.approx(high_T_critical(plaquette).T, rel=1e-14) == high_T_critical(bethe).T
    assert any("Kikuchi" in note for note in bethe.notes)
    assert not any("Kikuchi" in note for note in plaquette.notes)


def test_rounding_on_the_way_to_a_boundary_makes_no_fold():
    model = Homogeneous("square", size=4, field="0.3")
    boundary, fold = critical(model, "plaquette-diag").points
    assert (boundary.kind, fold.kind) == ("boundary", "fold")
    # The plaquette's Néel states have lost all weight, so its sides and diagonals correlate alike.
    assert boundary.extra["C2"] == pytest.approx(boundary.C, abs=1e-14)
    beside = solve(model, "plaquette-diag", T=fold.T - 1e-8).solutions
    assert sum(abs(solution.M - fold.M) < 1e-3 for solution in beside) == 2


def test_rays_converge_where_a_square_symmetry_permutes_the_sites(monkeypatch):
    """A rule that took the summands for symmetric needed more than 400,000 nodes here."""
    monkeypatch.setattr("symcvi.homogeneous.zone._integral._FLOAT_NODES", 5000)
    snub = Lattice("snub square", **ARCHIMEDEAN["3.3.4.3.4"].tables())
    result = critical(Homogeneous(snub), "plaquette-full")
    assert [p.kind for p in result.points if p.branch == "high-T"] == ["fold"]
    assert not any("stalled" in note for note in result.notes)


def test_an_ordered_branch_that_cannot_be_started_is_noted():
    """Beside this critical point, a small order makes the shared moments unstable."""
    result = critical(Homogeneous("fcc"), "plaquette-full")
    assert pytest.approx(9.64291084, abs=1e-7) == high_T_critical(result).T
    assert any("could not be started" in note for note in result.notes)


def test_a_slow_branch_is_left_well_past_its_fold_with_a_note():
    snub = Lattice("snub hexagonal", **ARCHIMEDEAN["3.3.3.3.6"].tables())
    result = critical(Homogeneous(snub), "cluster-full")
    assert [p.kind for p in result.points if p.principal] == ["fold"]
    assert any("too costly" in note for note in result.notes)


def test_a_margin_that_is_exactly_zero_is_a_critical_point():
    """Stripes have the Fourier transform −4 J2, and floats find their T = 4 without rounding."""
    (point,) = critical(Homogeneous("square", J2=-1), "mf").points
    assert (point.T, point.mode, point.wavevector) == (4, "modulated", (0, 1))


def test_the_points_of_a_coarse_trace_have_all_their_digits():
    """Steps rest on integrals of 8 digits, and `solve` at the same T uses none of those."""
    model = Homogeneous("kagome")
    branch = trace(model, "bethe-full", T=(3, 3.6)).branches[0]
    for point in branch.points[1:3]:
        direct = solve(model, "bethe-full", T=point.T).solutions[0]
        assert (point.C, point.lambda1) == pytest.approx((direct.C, direct.lambda1), abs=3e-10)
    assert len(branch.points) > 2


def test_a_frozen_state_keeps_its_response_where_floats_would_lose_it():
    """On the dice lattice χ_ii is that of the rim's spins, which flip against three bonds."""
    sites = [{"name": name, "position": [Fraction(i, 3)] * 2} for i, name in enumerate("ABC")]
    rim = {"B": [(0, 0), (-1, 0), (0, -1)], "C": [(-1, -1), (-1, 0), (0, -1)]}
    bonds = [{"sites": ["A", x], "cell": n, "J": 1} for x, cells in rim.items() for n in cells]
    dice = Lattice("dice", [[1, 0], [0.5, 3**0.5 / 2]], sites=sites, bonds=bonds)
    found = solve(Homogeneous(dice), "plaquette", T="0.3225").solutions[0]
    assert found.chi_ii == pytest.approx(8 / 3 * math.exp(-6 / 0.3225), abs=1e-10)
