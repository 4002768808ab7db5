import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import sympy

import symcvi
from symcvi import Homogeneous, InputError, Lattice, critical, derive, solve
from symcvi.homogeneous.documents._pages import pages

DERIVATIONS = Path(__file__).resolve().parents[2] / "derivations"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def by_name(derivation):
    """The definitions, in plain symbols."""

    def plain(expression):
        return expression.xreplace({s: sympy.Symbol(s.name) for s in expression.free_symbols})

    named = {name.name: plain(value) for name, value in derivation.definitions.items()}
    return named, [plain(equation.lhs - equation.rhs) for equation in derivation.equations]


def test_bethe_equals_the_papers_appendix():
    named, (saddle, *_) = by_name(derive(Homogeneous("complete"), "bethe-full"))
    a, b, v, C, M, N, J, h, beta, l0, l1 = sympy.symbols("a b v C M N J h beta lambda0 lambda1")
    expected = {
        "a": (1 + (N - 1) * C**2 / (v**2 - C**2)) / v - l0,
        "b": -l1 - C / (v**2 - C**2),
        "K": beta * J - l1,
        "chi_ii": (a + (N - 2) * b) / ((a - b) * (a + (N - 1) * b)),
        "chi_ij": -b / ((a - b) * (a + (N - 1) * b)),
    }
    for name, value in expected.items():
        assert sympy.cancel(named[name] - value) == 0, name

    def pair(x, y):
        return ((1 + M * x) * (1 + M * y) + C * x * y) / 4

    states = [(x, y) for x in (1, -1) for y in (1, -1)]
    logs = sum(x * (1 + M * y) / 4 * sympy.log(2 * pair(x, y) / (1 + M * x)) for x, y in states)
    paper = -beta * h - (N - 1) * (beta * J + l0 / (N - 1)) * M + sympy.atanh(M) + (N - 1) * logs
    point = dict(
        zip(
            sympy.symbols("u N J h T lambda0 lambda1"),
            (0.3, 7, 0.8, 0.2, 5, 0.1, -0.07),
            strict=True,
        )
    )
    for name, value in named.items():
        point[sympy.Symbol(name)] = value.subs(point)
    assert float(saddle.subs(point)) == pytest.approx(float(paper.subs(point)), abs=1e-13)


def test_mean_field_equals_the_papers_appendix():
    named, _ = by_name(derive(Homogeneous("tree"), "mf-diag"))
    v, J, beta, l0 = sympy.symbols("v J beta lambda0")
    assert (named["a"], named["b"]) == (1 / v - l0, -beta * J)


def test_given_parameters_are_put_in():
    def left(derivation):
        known = {*derivation.definitions, *derivation.unknowns}
        parts = sympy.Tuple(*derivation.definitions.values(), *derivation.equations)
        return {symbol.name for symbol in parts.free_symbols - known}

    assert left(derive(Homogeneous("complete"), "bethe-full")) == {"N", "J", "h", "T"}
    assert left(derive(Homogeneous("tree", field=0), "bethe")) == {"z", "J", "T"}
    assert left(derive(Homogeneous("complete", N=5, field=1, coupling=2), "mf", T="0.1")) == set()


@pytest.mark.parametrize(
    ("name", "method", "Tc"),
    [
        ("cubic", "mf-diag", 3.9567760226940051),
        ("cubic", "bethe", 4.9326069247528634),
        ("bcc", "bethe-diag", 5.8545010334514942),
        ("fcc", "bethe-offdiag", 7.9746461946516414),
        ("cubic", "bethe-full", 4.4999849958551230),
        ("square", "plaquette", 1 / 0.41225796),
        ("cubic", "plaquette", 1 / 0.21693229),
    ],
)
def test_critical_temperatures(name, method, Tc):
    assert stated_Tc(Homogeneous(name), method) == pytest.approx(Tc, rel=3e-8)


def stated_Tc(model, method):
    return float(re.search(r"That is T_c = ([\d.]+)\*J", derive(model, method).text())[1])


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Homogeneous("fcc"), "tetrahedron-full"),
        (Homogeneous("diamond"), "bethe-full"),
        (Homogeneous("kagome"), "plaquette"),
        (Homogeneous("pyrochlore"), "tetrahedron"),
        (Homogeneous("cubic", states=3), "bethe-offdiag"),
        (Homogeneous("cubic", states=3), "bethe-full"),
    ],
    ids=repr,
)
def test_a_closed_form_is_a_temperature_that_critical_finds(model, method):
    found = [point.T for point in critical(model, method).points]
    assert pytest.approx(stated_Tc(model, method), rel=1e-9) in found


def layered(name="Jz"):
    bonds = [((1, 0, 0), 1), ((0, 1, 0), 1), ((0, 0, 1), name)]
    return Lattice(
        "layered",
        [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
        sites=[{"name": "A", "position": (0, 0, 0)}],
        bonds=[{"sites": ["A", "A"], "cell": cell, "J": J} for cell, J in bonds],
        parameters={name: "0.1"},
    )


def square_cell(site="A", **more):
    sites = [{"name": site, "position": (0, 0)}]
    return Lattice("mine", [(1, 0), (0, 1)], sites=sites, bonds=[{"shell": 1, "J": 1}], **more)


THREE_SPIN = square_cell(
    terms=[{"sites": ["A"] * 3, "cells": [(0, 0), (1, 0), (0, 1)], "J": "K3"}],
    parameters={"K3": "0.3"},
)
FERRIMAGNET = Lattice(
    "ferrimagnet",
    [(1, 1), (1, -1)],
    sites=[
        {"name": "A", "position": (0, 0), "values": ["-1/2", "1/2"]},
        {"name": "B", "position": ("1/2", "1/2"), "values": [-1, 0, 1], "crystal_field": "D"},
    ],
    bonds=[{"shell": 1, "J": -1}],
    parameters={"D": "0.2"},
)


@pytest.mark.parametrize(
    ("model", "method", "expected"),
    [
        (Homogeneous("complete"), "mf", "T_c = (N - 1)*J"),
        (Homogeneous("complete"), "bethe", "J/T_c = atanh(1/(N - 2))"),
        (Homogeneous("tree"), "bethe-full", "lambda1 = 0"),
        (Homogeneous("tree", states=3), "bethe", "J/T_c = log((z + 1)/(z - 2))"),
        (Homogeneous("cubic"), "bethe-full", "C = 1 - 1/W J/T_c = atanh(C) - C/(1 - C^2) + W/6"),
        (Homogeneous("kagome"), "plaquette", "J/T_c = log(5)/4"),
        (Homogeneous("square"), "plaquette", "J/T_c = log((5 + sqrt(17))/4)/2"),
        (Homogeneous("square"), "bethe-full", "no such critical point"),
        (Homogeneous("chain"), "bethe", "no critical point"),
        (Homogeneous(layered()), "mf", "T_c = 4 + 2*Jz"),
        (Homogeneous(layered()), "bethe", "2/(1 + C_a) + 4/(1 + C_b) = 5"),
        (Homogeneous("pyrochlore"), "tetrahedron-full", "2/(1 + 3*C) = 1 + lambda0 + 6*lambda1"),
        (Homogeneous("fcc"), "plaquette", "no critical point"),
        (Homogeneous("kagome"), "plaquette-full", "no such critical point"),
    ],
)
def test_critical_forms(model, method, expected):
    assert expected in " ".join(derive(model, method).text().split())


def run(derivation, **options):
    namespace = {"__name__": "derived"}
    exec(derivation.python(), namespace)
    return namespace["solve"](**options)


DIAMOND = Lattice("diamond", [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)], alternating=True)
IN_FIELD = {"field": "0.3", "coupling": 1}
SHEARED = Lattice("two ranges", [(1, 0), (0, 1), (2, 1)])


@pytest.mark.parametrize(
    ("model", "method", "T", "sign"),
    [
        (Homogeneous("complete", N=10, field=1, coupling=1), "bethe-full", 3, 1),
        (Homogeneous("complete", N=6, field="0.1", coupling=-1, states=4), "bethe-diag", 5, 0),
        (Homogeneous("fcc", field="0.1", coupling=1), "bethe-offdiag", 20, 0),
        (Homogeneous("cubic", field=1, coupling=0), "bethe-full", 2, 0),
        (Homogeneous("hypercubic", dim=4, field=1, coupling=1), "mf-diag", 15, 0),
        (Homogeneous("honeycomb", size=3, field=1, coupling=1), "bethe-full", 5, 0),
        (Homogeneous(DIAMOND, size=6, field=1, coupling=1), "bethe-full", 10, 0),
        (Homogeneous(SHEARED, field=1, coupling=1), "bethe-diag", 12, 0),
        (Homogeneous("square", size=5, field="0.3", coupling=1), "plaquette-full", 5, 0),
        (Homogeneous("triangular", field="0.3", coupling=1), "plaquette-full", 9, 0),
        (Homogeneous("kagome", **IN_FIELD), "plaquette-full", 6, 0),
        (Homogeneous("kagome", size=4, **IN_FIELD), "plaquette-full", "1.5", 1),
        (Homogeneous("honeycomb", size=4, **IN_FIELD), "plaquette-full", 5, 0),
        (Homogeneous("square", J2="-0.3", size=6, **IN_FIELD), "plaquette-full", 5, 0),
        (Homogeneous("square", J2="0.3", **IN_FIELD), "mf-diag", 9, 0),
        (Homogeneous("cubic", spin=1, crystal_field="0.6", **IN_FIELD), "bethe-full", 6, 0),
        (Homogeneous("complete", N=6, spin=1, **IN_FIELD), "bethe-full", 7, 0),
        (Homogeneous("complete", N=6, spin=1, crystal_field=-1, **IN_FIELD), "bethe", 1, 1),
        (Homogeneous("tree", degree=3, spin=1, **IN_FIELD), "mf-diag", 4, 0),
        (Homogeneous("tree", degree=3, spin="3/2", **IN_FIELD), "bethe-purediag", 6, 0),
        (Homogeneous("square", size=4, spin="1/2", **IN_FIELD), "bethe-full", 2, 0),
        (Homogeneous("square", size=4, spin=1, **IN_FIELD), "plaquette", 5, 0),
        (Homogeneous("kagome", size=3, spin="3/2", **IN_FIELD), "mf", 9, 0),
        (Homogeneous("hypercubic", dim=4, spin=1, **IN_FIELD), "bethe-offdiag", 12, 0),
        (Homogeneous("triangular", states=3, **IN_FIELD), "plaquette", 4, 0),
        (Homogeneous("kagome", size=3, states=3, **IN_FIELD), "plaquette-full", 4, 0),
        (Homogeneous(THREE_SPIN, size=5, field="0.3"), "bethe-full", 6, 0),
        (Homogeneous(THREE_SPIN, size=5, field="0.3"), "mf-diag", 7, 0),
        (Homogeneous(FERRIMAGNET, size=3, **IN_FIELD), "bethe-full", 3, 0),
        (Homogeneous("cubic", size=4, **IN_FIELD), "cube", 12, 0),
    ],
    ids=repr,
)
def test_standalone_module_agrees_with_the_solver(model, method, T, sign):
    found = run(derive(model, method), T=T, start="low" if sign else "high")
    agrees(found, model, method, T)


def reported(model, method, T, M=0):
    """The stable principal solution that is nearest to M, by the names of its values."""
    found = (s for s in solve(model, method, T=T).solutions if s.stable and s.principal)
    solution = min(found, key=lambda s: abs(s.M - M))
    return vars(solution) | solution.extra


def agrees(found, model, method, T):
    expected = reported(model, method, T, float(found["M"]))
    assert {"M"} < found.keys()
    # `solve` reports no third moment, and the states' multipliers only through their sums.
    for name in (name for name in found if not re.match("M3|lambda0_state", name)):
        assert float(found[name]) == pytest.approx(expected[name], abs=1e-8), name


def test_a_parameter_is_an_argument_with_the_models_default():
    derivation = derive(Homogeneous(layered(), size=4), "bethe-full")
    assert "beta*Jz" in derivation.text()
    assert derivation.text().startswith("bethe-full on layered (size = 4)\n")
    assert "J_{z}" in derivation.latex()
    for given in ({}, {"Jz": "-0.4"}):
        model = Homogeneous(layered(), size=4, field="0.5", parameters=given)
        agrees(run(derivation, T=8, h="0.5", **given), model, "bethe-full", 8)


@pytest.mark.parametrize("name", ["v", "lambda0", "exp", "start", "K1", "k_1", "x", "I", "phi_1"])
def test_a_parameter_may_be_named_like_a_symbol(name):
    derivation = derive(Homogeneous(layered(name), size=3, field="0.5"), "bethe-diag")
    assert f"gains a suffix: {name}_model." in " ".join(derivation.text().split())
    plain = derive(Homogeneous(layered(), size=3, field="0.5"), "bethe-diag")
    assert run(derivation, T=8, **{f"{name}_model": 2}) == pytest.approx(run(plain, T=8, Jz=2))


def test_a_name_that_is_zero_by_default_stays_on_its_own_sites():
    sites = [{"name": "A", "position": (0,), "field": "hA"}, {"name": "B", "position": ("1/2",)}]
    chain = Lattice("two", [(1,)], sites=sites, bonds=[{"shell": 1, "J": 1}], parameters={"hA": 0})
    found = run(derive(Homogeneous(chain, field=0, coupling=1), "bethe"), T=3, hA=1)
    agrees(found, Homogeneous(chain, parameters={"hA": 1}), "bethe", 3)


def test_a_symbolic_dimension_gives_each_dimensions_equations():
    for method, dim in (("plaquette-full", 2), ("plaquette-full", 4), ("cube", 4)):
        general, special = (derive(Homogeneous("hypercubic", dim=d), method) for d in (None, dim))
        d = sympy.Symbol("d", positive=True)
        for first, second in zip(general.equations, special.equations, strict=True):
            assert sympy.expand((first.lhs - first.rhs).subs(d, dim) - second.lhs + second.rhs) == 0


def test_a_matrix_response_is_printed_as_matrix_equations():
    derivation = derive(Homogeneous("complete", spin=1), "mf-diag")
    formulas = derivation.columns()["equation"]
    assert {"A = inverse(V_ii) - Lambda0", "V_ii = chi_ii", "A - B > 0"} <= {*formulas}
    assert len({*formulas}) == len(formulas)
    assert not re.search("chi_ij|eigenv|lowest", derivation.text())
    # The program keeps the elements.
    assert {"A_0_1", "chi_ij", "theta"} <= {*map(str, derivation.definitions)}


def test_brief_is_the_start_of_the_whole():
    model = Homogeneous("cubic")
    brief, whole = (derive(model, "bethe-full", brief=brief) for brief in (True, False))
    assert whole.text().startswith(brief.text())
    assert [*dict.fromkeys(line.section for line in brief.lines)] == [
        "Model",
        "Equations of state",
        "Critical temperature",
    ]
    assert brief.python() == whole.python()
    # Released programs look these up.
    assert {"m", "K", "u_site", "xi"} <= {*map(str, whole.definitions)}


@pytest.mark.parametrize(
    ("model", "method", "unknowns"),
    [
        (Homogeneous("cubic"), "mf", "M"),
        (Homogeneous("cubic"), "bethe", "u"),
        (Homogeneous("cubic"), "bethe-full", "M C"),
        (Homogeneous("square", J2="0.3"), "bethe-full", "M C C2"),
        (Homogeneous("kagome"), "plaquette-full", "u lambda1"),
        (Homogeneous("square"), "plaquette-full", "u K_1 lambda0 lambda2"),
    ],
    ids=repr,
)
def test_the_equations_of_state_are_closed(model, method, unknowns):
    brief = derive(model, method, brief=True)
    assert [*map(str, brief.unknowns)] == unknowns.split()
    assert len(brief.equations) == len(brief.unknowns)
    used = sympy.Tuple(*brief.equations, *brief.definitions.values()).free_symbols
    left = {*map(str, used - {*brief.unknowns, *brief.definitions})}
    assert left <= {"beta", "J", "h", "k_1", "k_2"}


def test_standalone_module_refuses_sums_that_do_not_converge():
    # Below Tc every grid has a disordered solution, and the infinite lattice has none.
    with pytest.raises(RuntimeError, match="do not converge"):
        run(derive(Homogeneous(layered(), field=0), "mf-diag"), T=3, Jz=1)


def test_standalone_module_runs_as_a_script(tmp_path):
    derive(Homogeneous("complete"), "bethe-full").save(tmp_path / "ferromagnet.py")
    assert "import symcvi" not in (tmp_path / "ferromagnet.py").read_text()

    def script(*arguments):
        command = [sys.executable, "ferromagnet.py", *arguments]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100)

    assert "M = 0.223593144932143" in script("T=12").stdout
    assert "past T = 10.88" in script("T=7").stderr
    helped = script("--help")
    assert helped.returncode == 0
    assert re.search(r"usage: python ferromagnet.py(.|\n)*N=10 +the number of spins", helped.stdout)
    for wrong in ("12", "Temperature=12"):
        assert f"cannot read '{wrong}'" in script(wrong).stderr


def compiles(source, folder):
    (folder / "page.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "page"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=100)
    assert b"Overfull \\hbox" not in done.stdout
    return done.returncode == 0 and (folder / "page.pdf").exists()


@needs_latex
def test_a_lattices_name_stays_text(tmp_path):
    name = 'a_b \\input{x} $%&#^~ é """ $title'
    derivation = derive(Homogeneous(Lattice(name, [(1, 0), (0, 1)]), field=1, coupling=1), "mf")
    assert compiles(derivation.latex(), tmp_path)
    assert run(derivation, T=10)["M"] > 0
    cell = square_cell(name, terms=[{"sites": [name], "J": "a__b_"}], parameters={"a__b_": 1})
    derivation = derive(Homogeneous(cell, size=4, field=0, J2="0.1"), "plaquette")
    assert compiles(derivation.latex(), tmp_path)
    assert run(derivation, T=10)["M"] > 0


@needs_latex
@pytest.mark.parametrize("page", sorted(DERIVATIONS.glob("*.tex")), ids=lambda page: page.name)
def test_pages_compile(page, tmp_path):
    assert compiles(page.read_text(), tmp_path)


@needs_latex
def test_a_fragment_fits_a_plain_article(tmp_path):
    fragment = derive(Homogeneous("square", spin=1), "plaquette").latex(fragment=True)
    assert not re.search(r"\\(newcommand|def|usepackage|section)\b", fragment)
    (tmp_path / "fragment.tex").write_text(fragment)
    paper = r"\documentclass{article}\usepackage{amsmath}\begin{document}\sloppy\input{fragment}"
    assert compiles(paper + r"\end{document}", tmp_path)


def test_pages_are_not_stale():
    saved = {page.name: page.read_text() for page in DERIVATIONS.iterdir()}
    fresh = pages()
    stale = [name for name in {*saved, *fresh} if saved.get(name) != fresh.get(name)]
    assert not stale, "run `make derivations`"


@pytest.mark.parametrize(
    "model",
    [
        Homogeneous("tree", field="1/3"),
        Homogeneous(SHEARED, size=6),
        Homogeneous(layered("u"), spin=1, crystal_field="1/3"),
        Homogeneous(FERRIMAGNET, parameters={"D": 2}),
        Homogeneous("kagome", J2="0.2", states=3),
    ],
)
def test_a_saved_derivation_loads_whole(model, tmp_path):
    derivation = derive(model, "bethe-diag", T="2.5", brief=bool(model.size))
    derivation.save(tmp_path / "d.json")
    loaded = symcvi.load(tmp_path / "d.json")
    assert loaded == derivation
    assert loaded.equations == derivation.equations
    assert loaded.python() == derivation.python()
    assert "$$" in loaded._repr_markdown_()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: derive(Homogeneous("square"), "exact"), "not an approximation"),
        (lambda: derive(Homogeneous("square"), "star"), "star has no closed form"),
        (lambda: derive(Homogeneous("bcc"), "cube"), "no cubes"),
        (lambda: derive(Homogeneous("honeycomb", size=2), "plaquette"), "wrap round"),
        (lambda: derive(Homogeneous("square"), "mf", T=0), "positive"),
        (lambda: derive(Homogeneous("square"), "mf", brief="no"), "True or False"),
        (lambda: derive("square", "mf"), "homogeneous model"),
        (lambda: derive(Homogeneous("hypercubic"), "plaquette").python(), "give dim"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
