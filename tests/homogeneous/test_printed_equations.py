"""What `derive` prints is read back, and evaluated at the answers of `solve` and `critical`."""

import re
from functools import partial
from pathlib import Path

import numpy
import pytest
from printed import averaging, from_latex, from_text, misfits, placed, plain

from symcvi import Homogeneous, Lattice, critical, derive, solve

DERIVATIONS = Path(__file__).resolve().parents[2] / "derivations"
AT_TC = ("Critical temperature", "Multipliers at the critical point")
PARAMAGNET = "Response without magnetisation"
SECTIONS = ("Model", "Equations of state", "Derivation: the beliefs", "Free energy")
SECTIONS += ("Saddle-point equations",)
# What the pages leave as symbols.
SIZES = {"complete": {"N": 7}, "tree": {"degree": 4}, "hypercubic": {"dim": 4}}
SPINS = {"potts": {"states": 4}, "spin-one": {"spin": 1}}
J, H = 0.75, 0.5


def values_of(state):
    found = vars(state) | state.extra
    found |= {"E": state.energy, "F": state.free_energy, "S": state.entropy}
    if "C_a" in found or "M_A" in found:
        # These are then means over several kinds, which no equation names.
        found = {k: v for k, v in found.items() if not any(x.startswith(f"{k}_") for x in found)}
    return {plain(name): float(x) for name, x in found.items() if isinstance(x, float)}


def parameters(model):
    sizes = {"N": model.N, "z": model.degree, "d": model.dim, "q": model.states}
    return {name: value for name, value in sizes.items() if value} | {"J": J, "h": H}


def grid_of(size, dimension):
    axes = numpy.meshgrid(*[numpy.arange(size) * 2 * numpy.pi / size] * dimension)
    return [axis.ravel() for axis in axes]


def spectrum(model):
    """The eigenvalues of a regular graph's adjacency matrix, and how to take a mean over them."""
    if model.name == "tree":
        # The density is Kesten and McKay's.
        z, angles = model.degree, (numpy.arange(41) + 0.5) * numpy.pi / 41
        epsilon = 2 * numpy.sqrt(z - 1) * numpy.cos(angles)
        return {"epsilon": epsilon, "mean": averaging(numpy.sin(angles) ** 2 / (z**2 - epsilon**2))}
    dimension = {"chain": 1, "square": 2, "triangular": 2, "honeycomb": 2}.get(model.name, 3)
    k = grid_of(model.size or 16, model.dim if model.name == "hypercubic" else dimension)
    c = numpy.cos(k)
    epsilon = 2 * c.sum(0)
    if model.name == "triangular":
        epsilon += 2 * numpy.cos(k[0] + k[1])
    elif model.name == "honeycomb":
        epsilon = numpy.outer([1, -1], abs(1 + numpy.exp(1j * k[0]) + numpy.exp(1j * k[1]))).ravel()
    elif model.name == "bcc":
        epsilon = 8 * c.prod(0)
    elif model.name == "fcc":
        epsilon = 4 * (c * numpy.roll(c, 1, 0)).sum(0)
    return {"epsilon": epsilon}


def holds_at_the_solution(printed, model, method, T, **named):
    state = next(s for s in solve(model, method, T=T).solutions if s.stable and s.principal)
    formulas = " ".join(x.right for x in printed)
    dimension = max(map(int, re.findall(r"\bk(\d)", formulas)), default=0)
    known = parameters(model) | values_of(state) | {"beta": 1 / T} | named
    known |= {f"k{n}": axis for n, axis in enumerate(grid_of(model.size or 12, dimension), 1)}
    known |= spectrum(model) if "epsilon" in formulas else {}
    # Without multipliers the function that is made stationary is the free energy.
    known |= {} if "-" in method else {"f": state.free_energy}
    errors, margins = misfits([x for x in printed if x.section not in (*AT_TC, PARAMAGNET)], known)
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=1e-8)
    assert all(margin > 0 for margin in margins)


def holds_at_Tc(printed, model, method, Tc=None, **named):
    """At the point that `critical` finds, or else at this temperature."""
    stated = [x for x in printed if x.section in AT_TC]
    if not any(x.left for x in stated):
        return
    known = {"Tc": Tc}
    if Tc is None:
        points = [p for p in critical(model, method).points if p.kind == "critical" and not p.M]
        point = max(points, key=lambda p: p.T)
        known = values_of(point) | {"Tc": point.T}
        # Without magnetisation the variance is the mean square.
        known |= {"v": known["M2"]} if "M2" in known else {}
    explained = [x for x in printed if not x.left]
    errors, _ = misfits(explained + stated, parameters(model) | known | named)
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=1e-8)


def on_page(page):
    """Each derivation's LaTeX by its title, with the sections that it only points to."""
    _, *parts = re.split(r"\\section\*\{(.*)\}\n", (DERIVATIONS / f"{page}.tex").read_text())
    found, model = {}, None
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        sections = re.split(r"\\subsection\*\{(.*)\}\n", body.replace("\\end{document}", ""))[1:]
        own = dict(zip(sections[::2], sections[1::2], strict=True))
        model = own.setdefault("Model", model)
        for listed, earlier in re.findall(r"For (.*), see (.*)\.", own.pop("As above", "")):
            for name in re.split(", | and ", listed):
                (heading,) = (x for x in found[earlier] if f"the {x}".lower().endswith(name))
                own[heading] = found[earlier][heading]
        # A matrix response is part of the result, and any other is a step.
        order = [*SECTIONS]
        order.insert(2 if "worked out below" in own["Equations of state"] else 5, "Response")
        found[title] = {x: own[x] for x in [*order, *own] if x in own}
    return {
        title: "".join(f"\\subsection*{{{name}}}\n{text}" for name, text in sections.items())
        for title, sections in found.items()
    }


def check_page(page, title):
    method, name = title.split(" on ")
    options = SIZES.get(name, {}) | SPINS.get(page, {}) | {"coupling": J}
    source = on_page(page)[title]
    printed = list(from_latex(source))
    model = Homogeneous(name, field=H, **options)
    holds_at_the_solution(printed, model, method, 25)
    # Where a page gives a number, test_derive.py holds such numbers to `critical`, which is slow.
    number = re.search(r"That is \$T_\{c\} = ([\d.]+) J", source)
    holds_at_Tc(printed, Homogeneous(name, **options), method, number and float(number[1]) * J)


CASES = {
    "ferromagnet": ["mf-diag on complete", "bethe-full on complete"],
    "trees": ["bethe-offdiag on tree"],
    "planar": ["bethe-diag on triangular"],
    "cubic": ["bethe-full on cubic"],
    "hypercubic": ["bethe-diag on hypercubic"],
    "potts": ["bethe-full on complete", "bethe on complete"],
    "plaquettes": ["plaquette on square", "plaquette-full on square"],
    "kagome": ["plaquette-full on kagome"],
    "tetrahedra": ["tetrahedron on fcc"],
    "spin-one": ["bethe-full on complete", "mf-diag on cubic"],
}


@pytest.mark.parametrize("page", sorted(path.stem for path in DERIVATIONS.glob("*.tex")))
def test_a_page_holds_at_the_solvers_answer(page):
    for title in CASES[page]:
        check_page(page, title)


LAYERED = """
vectors = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
[parameters]
Jz = 0.25
[[site]]
name = "A"
position = [0, 0, 0]
[[bond]]
sites = ["A", "A"]
cell = [1, 0, 0]
J = 1
[[bond]]
sites = ["A", "A"]
cell = [0, 1, 0]
J = 1
[[bond]]
sites = ["A", "A"]
cell = [0, 0, 1]
J = "Jz"
"""
MIXED = Lattice(
    "mixed",
    [(1, 1), (1, -1)],
    sites=[
        {"name": "A", "position": (0, 0), "values": ["-1/2", "1/2"]},
        {"name": "B", "position": ("1/2", "1/2"), "values": [-1, 0, 1]},
    ],
    bonds=[{"shell": 1, "J": 1}],
)


def check_model(name, method, options, Tc=False, **named):
    """The text and the LaTeX, with J, h and T as symbols."""
    derivation = derive(Homogeneous(name, **options), method)
    options = options | ({} if named else {"coupling": J})
    for printed in (from_text(derivation.lines), from_latex(derivation.latex(fragment=True))):
        printed = list(printed)
        holds_at_the_solution(printed, Homogeneous(name, field=H, **options), method, 20, **named)
    if Tc:
        holds_at_Tc(printed, Homogeneous(name, **options), method, **named)


@pytest.mark.parametrize(
    ("name", "method", "options", "Tc"),
    [
        ("square", "bethe-full", {"J2": "0.3", "size": 5}, False),
        ("tree", "bethe", {"degree": 3, "spin": 1, "crystal_field": "0.4"}, True),
        ("tree", "bethe", {"degree": 3, "spin": "1/2"}, True),
        ("kagome", "bethe-diag", {"states": 3, "size": 3}, False),
        ("honeycomb", "bethe-offdiag", {"spin": 1, "size": 3}, False),
        (MIXED, "bethe-offdiag", {"size": 3}, False),
    ],
    ids=lambda value: str(value)[:30],
)
def test_other_models_hold_at_the_solvers_answer(name, method, options, Tc):
    check_model(name, method, options, Tc)


def test_a_model_file_holds_at_the_solvers_answer(tmp_path):
    (tmp_path / "layered.toml").write_text(LAYERED)
    check_model(tmp_path / "layered.toml", "bethe", {}, Tc=True, Jz=0.25)


def test_a_sum_over_copies_holds_at_the_solvers_answer():
    """Three sites with three powers each are too many rows to write entry by entry."""
    options = {"spin": "3/2", "size": 3}
    derivation = derive(Homogeneous("kagome", **options), "mf")
    assert r"\dagger" in derivation.latex()
    model = Homogeneous("kagome", field=H, coupling=J, **options)
    for printed in (from_text(derivation.lines), from_latex(derivation.latex(fragment=True))):
        Q = partial(placed, waves=grid_of(3, 2), count=9)
        holds_at_the_solution(list(printed), model, "mf", 20, Q=Q)


def test_a_wrong_sign_is_noticed():
    source = on_page("ferromagnet")["bethe-full on complete"].replace("1 - M^{2}", "1 + M^{2}", 1)
    model = Homogeneous("complete", N=7, field=H, coupling=J)
    with pytest.raises(AssertionError, match="Mismatched"):
        holds_at_the_solution(list(from_latex(source)), model, "bethe-full", 25)
