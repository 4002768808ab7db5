"""Whole phase diagrams, against mean field's closed forms and an independent Bethe value."""

import functools
import math

import numpy
import pytest
from known_values import MP, matches
from matplotlib.figure import Figure

from symcvi import Homogeneous, InputError, Lattice, critical, load, phase, solve
from symcvi.cli._app import main
from symcvi.homogeneous.branches._branch import TracedBranch


def special(diagram, kind):
    (point,) = (each for each in diagram.special if each.kind == kind)
    return point


def boundaries(diagram):
    return {(line.kind, *sorted(line.between)) for line in diagram.lines if line.boundary}


@functools.cache
def blume_capel():
    return phase(Homogeneous("cubic", spin=1), "bethe", vary="crystal-field", span="0:3")


def test_the_tricritical_point_of_blume_capel():
    point = special(blume_capel(), "tricritical")
    assert (point.T, point.parameter) == pytest.approx((1.612983675, 2.817474406), abs=1e-9)
    assert boundaries(blume_capel()) == {
        ("critical", "disordered", "ferromagnetic"),
        ("first-order", "disordered", "ferromagnetic"),
    }
    assert sorted(line.kind for line in blume_capel().lines if not line.boundary) == [
        "critical",
        "fold",
    ]


def test_a_first_order_line_is_what_critical_finds():
    (line,) = (line for line in blume_capel().lines if line.kind == "first-order")
    point = min(line.points, key=lambda each: abs(each.T - 1.2))
    model = Homogeneous("cubic", spin=1, crystal_field=point.parameter)
    (transition,) = critical(model, "bethe").transitions
    assert pytest.approx(point.T, abs=1e-8) == transition.T
    assert min(point.M, *point.coexisting_M) == 0
    assert max(point.M, *point.coexisting_M) == pytest.approx(transition.below.M, abs=1e-8)


def test_each_phase_is_where_solve_finds_it():
    assert {each.name for each in blume_capel().phases} == {"disordered", "ferromagnetic"}
    for each in blume_capel().phases:
        i = len(each.parameter) * 3 // 4
        model = Homogeneous("cubic", spin=1, crystal_field=round(each.parameter[i], 6))
        T = round(0.1 * each.low[i] + 0.9 * each.high[i], 4)
        assert solve(model, "bethe", T=T).solutions[0].phase == each.name


def test_a_tricritical_point_has_the_digits_asked_for():
    """In mean field it lies at T = z/3 and D = T log 4."""
    diagram = phase(Homogeneous("cubic", spin=1), "mf", vary="D", span="2.7:2.8", digits=20)
    point = special(diagram, "tricritical")
    assert matches(point.T, 2, 19)
    assert matches(point.parameter, 2 * MP.log(4), 19)


def blume_emery_griffiths(K):
    quadratic = [
        {"sites": ["A", "A"], "cells": [(0, 0), step], "powers": [2, 2], "J": K}
        for step in ((1, 0), (0, 1))
    ]
    return Lattice(
        "Blume-Emery-Griffiths",
        [(1, 0), (0, 1)],
        sites=[{"name": "A", "position": (0, 0), "values": (-1, 0, 1), "crystal_field": "mu"}],
        bonds=[{"shell": 1, "J": 1}],
        terms=quadratic,
        parameters={"mu": 0},
    )


def test_a_crossing_of_metastable_states_is_no_transition():
    """The dense and the dilute paramagnet cross at a T where the ferromagnet is lower than both."""
    model = Homogeneous(blume_emery_griffiths("3.2"), parameters={"mu": "8.46"})
    found = critical(model, "mf").transitions
    names = [(each.above.phase, each.below.phase) for each in found]
    assert names == [("disordered", "ferromagnetic"), ("ferromagnetic", "disordered")]
    for each in found:
        least = min(x.free_energy for x in solve(model, "mf", T=round(each.T, 12)).solutions)
        assert each.below.free_energy == pytest.approx(least, abs=1e-10)


def test_a_triple_point_in_a_parameter_of_the_models_own():
    """At K = 3J and D = 2zJ these spins are three Potts states, with T = z/(2 log 2)."""
    diagram = phase(Homogeneous(blume_emery_griffiths(3)), "mf", vary="mu", span="7.95:8.02")
    point = special(diagram, "triple")
    assert (point.parameter, point.T) == pytest.approx((8, 2 / math.log(2)), abs=1e-13)
    assert sorted((point.M, *point.coexisting_M)) == pytest.approx([0, 0, 0.5], abs=1e-13)
    assert sum("triple" in line.stops for line in diagram.lines if line.boundary) == 3
    assert diagram.vary == "mu"


def test_the_critical_end_point_of_a_metamagnet():
    model = Homogeneous("cubic", coupling=-1, J2="0.15")
    diagram = phase(model, "mf", span="5.98:5.993")
    point = special(diagram, "critical-end")
    h, T, M = point.parameter, point.T, max(point.M, *point.coexisting_M)
    # The paramagnet is critical there, and the Néel state has the same free energy.
    assert pytest.approx(math.tanh((h - 4.2 * M) / T), abs=1e-12) == M
    assert pytest.approx(7.8 * (1 - M * M), abs=1e-12) == T
    there = Homogeneous("cubic", coupling=-1, J2="0.15", field=round(h, 13))
    found = solve(there, "mf", T=round(T, 13)).solutions
    ordered = max(found, key=lambda each: each.extra.get("M_staggered", 0) * each.stable)
    critical_state = min(found, key=lambda each: abs(each.M - M))
    assert ordered.free_energy == pytest.approx(critical_state.free_energy, abs=1e-11)
    assert ("first-order", "Néel", "Néel") in boundaries(diagram)


def test_a_transition_that_lies_at_one_value_of_the_parameter():
    """In mean field, stripes and the ferromagnet have one free energy at J2 = −1/2."""
    diagram = phase(Homogeneous("square"), "mf", vary="J2", span="-0.7:-0.2")
    point = special(diagram, "multicritical")
    assert (point.parameter, point.T) == pytest.approx((-0.5, 2))
    (line,) = (line for line in diagram.lines if line.kind == "first-order")
    assert set(line.between) == {"1×2 stripes", "ferromagnetic"}
    assert [each.parameter for each in line.points] == pytest.approx([-0.5] * len(line.points))


def test_a_first_order_line_ends_at_its_cusp():
    diagram = phase(Homogeneous("complete", N=10, states=3), "mf", span="0.02:0.2")
    (line,) = (line for line in diagram.lines if line.kind == "first-order")
    assert set(line.stops) == {"end of range", "cusp"}
    # On it M and 1/2 − M coexist, and the field is T log 2 − z/4.
    for point in line.points:
        assert point.parameter == pytest.approx(point.T * math.log(2) - 9 / 4, abs=1e-7)


def test_a_ferromagnet_jumps_where_the_field_changes_sign():
    (line,) = phase(Homogeneous("cubic"), "mf", span="-1:1").lines
    assert (line.kind, max(each.T for each in line.points)) == ("first-order", pytest.approx(6))
    for point in line.points:
        assert (point.parameter, point.coexisting_M) == (0, (-point.M,))
        assert pytest.approx(math.tanh(6 * point.M / point.T), abs=1e-9) == point.M


@pytest.mark.parametrize(
    ("against", "labels"),
    [("T", ("$T$", "$D$")), ("parameter", ("$D$", "$T$")), ("M", ("$M$", "$T$"))],
)
def test_the_plot_names_phases_and_tells_lines_apart(against, labels):
    ax = blume_capel().plot(Figure().subplots(), against=against)
    styles = {line.get_label(): line.get_linestyle() for line in ax.lines}
    assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    assert {text.get_text() for text in ax.texts} == {"disordered", "ferromagnetic"}
    assert (styles["continuous"], styles["first order"]) == ("--", "-")


def test_the_command_draws_and_saves(tmp_path):
    picture, data = tmp_path / "a.png", tmp_path / "a.json"
    words = ["phase", "cubic", "-m", "mf", "--vary", "coupling", "--span", "1:2", "--against", "M"]
    assert main([*words, "--plot", str(picture), "--out", str(data)]) == 0
    (line,) = load(data).lines
    assert [each.T for each in line.points] == pytest.approx([6 * x.parameter for x in line.points])
    assert picture.stat().st_size


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": "spin"}, "separate values"),
        ({"vary": "crystal-field"}, "more than two values"),
        ({"vary": "coupling"}, "no natural range"),
        ({"vary": "Jz"}, "parameter"),
    ],
)
def test_what_cannot_be_varied_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        phase(Homogeneous("cubic"), "mf", **options)


def union_jack():
    sites = [{"name": "A", "position": [0, 0]}, {"name": "B", "position": [0.5, 0.5]}]
    bonds = [{"sites": ["A", "A"], "cell": step, "J": "K"} for step in ([1, 0], [0, 1])]
    bonds.append({"shell": 1, "J": 1})
    return Lattice("jack", [[1, 0], [0, 1]], sites=sites, bonds=bonds, parameters={"K": 1})


def test_a_line_is_a_boundary_only_where_the_phases_on_its_sides_differ():
    """On the Union Jack lattice, Bethe's first-order line bends back into the ordered phase."""
    diagram = phase(Homogeneous(union_jack()), "bethe", vary="K", span="-0.9:0.3")
    ordered = [each for each in diagram.phases if each.name == "ferromagnetic"]
    (line,) = (each for each in diagram.lines if each.kind == "first-order" and each.boundary)
    for point in line.points:
        for each in (x for x in ordered if x.parameter[0] < point.parameter < x.parameter[-1]):
            low, high = (
                numpy.interp(point.parameter, each.parameter, T) for T in (each.low, each.high)
            )
            assert min(abs(point.T - low), abs(point.T - high)) < 0.02
    assert min(point.T for point in line.points) < 0.9


def union_jack_free_energy(h, T, ordered):
    """Per site of the antiferromagnet, by belief propagation on two corners and the centre."""
    neighbours = numpy.array([[0, 4, 4], [4, 0, 4], [2, 2, 0]])
    shares, K = numpy.array([1, 1, 2]) / 4, -1 / T

    def fields(u):
        """u[i, j] is the message to i from j. The second result is the field on i without j."""
        total = h / T + (neighbours * u).sum(1)
        return total, total[:, None] - u

    def log_cosh(x):
        return numpy.logaddexp(x, -x)

    u = numpy.outer([1, -1, 1], [1, 1, 1]) * ordered / T
    for _ in range(20_000):
        cavity = fields(u)[1].T
        step = (log_cosh(cavity + K) - log_cosh(cavity - K)) / 2 - u
        u = u + step / 10
        if abs(step).max() < 1e-10:
            break
    else:
        raise AssertionError("the messages did not converge")
    total, cavity = fields(u)
    bonds = numpy.logaddexp(K + log_cosh(cavity + cavity.T), log_cosh(cavity - cavity.T) - K)
    sites = (1 - neighbours.sum(1)) * log_cosh(total)
    return -T * shares @ (sites + (neighbours * bonds).sum(1) / 2)


def test_a_disordered_state_that_regains_its_stability_is_principal():
    found = solve(Homogeneous(union_jack(), coupling=-1, field="3.3"), "bethe", T="0.3")
    principal = [each for each in found.solutions if each.principal and not each.mirror]
    assert [each.phase for each in principal] == ["disordered", "√2×√2 A2BC"]
    assert [each.free_energy for each in principal] == pytest.approx(
        [union_jack_free_energy(3.3, 0.3, ordered) for ordered in (False, True)], abs=1e-9
    )


def test_a_saddle_that_runs_back_to_high_T_is_not_principal():
    """Past its fold this branch is unstable in the bonds' correlations, which χ does not show."""
    found = solve(Homogeneous("cubic"), "plaquette", T=10).solutions
    assert [(each.stable, each.principal) for each in found] == [(True, True), (True, False)]


def phases_at(diagram, value, T):
    return [
        each.name
        for each in diagram.phases
        if each.parameter[0] < value < each.parameter[-1]
        if numpy.interp(value, each.parameter, each.low) < T
        if numpy.interp(value, each.parameter, each.high) > T
    ]


def test_a_reentrant_first_order_line_is_followed_to_the_lowest_T():
    diagram = phase(Homogeneous(union_jack(), coupling=-1), "bethe", span="3:3.9")
    lines = [line for line in diagram.lines if line.kind == "first-order"]
    assert [line.stops for line in lines] == [("end of range", "end of range")] * 2
    for point in (point for line in lines for point in line.points):
        disordered, ordered = (union_jack_free_energy(point.parameter, point.T, x) for x in (0, 1))
        assert disordered == pytest.approx(ordered, abs=1e-8)
    # At T = 0 a cell has the energy −2 − h if ordered, and −6 if Bethe satisfies every bond.
    first, second = sorted((x for line in lines for x in line.points), key=lambda x: x.T)[:2]
    slope = (second.parameter - first.parameter) / (second.T - first.T)
    assert first.parameter - slope * first.T == pytest.approx(4, abs=1e-3)
    assert phases_at(diagram, 3.3, 0.3) == ["disordered"]
    assert phases_at(diagram, 3.5, 0.3) == ["√2×√2 A2BC"]


def test_no_phase_is_given_where_the_traces_disagree(monkeypatch):
    """The traces are made to lack the cold disordered state, so that its boundary is lost."""
    mark_minima = TracedBranch.mark_minima
    monkeypatch.setattr(
        TracedBranch, "mark_minima", lambda branch, x: branch.ordered and mark_minima(branch, x)
    )
    diagram = phase(Homogeneous(union_jack(), coupling=-1), "bethe", span="2.8:3.9")
    assert phases_at(diagram, 3, 0.3) == phases_at(diagram, 3.3, 0.3) == []
    assert phases_at(diagram, 3.3, 1) == ["√2×√2 A2BC"]
    assert any(note.startswith("No phase is given") for note in diagram.notes)
    labels = diagram.plot(Figure().subplots()).get_legend_handles_labels()[1]
    assert {"not determined", "line lost"} <= {*labels}
