"""What `derive` prints is read back, and evaluated at the answers of `solve` and `critical`."""

import re
from collections import defaultdict
from functools import cache, partial
from pathlib import Path

import numpy
import pytest
from printed import Printed, averaging, bare, from_latex, from_text, misfits, placed, plain
from scipy.linalg import circulant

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
    general = [x for x in printed if not x.left or x.section not in (*AT_TC, PARAMAGNET)]
    errors, margins = misfits(general, known)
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


def shells_of(model):
    """For a, b and b₂, the Fourier transform of the shell that each joins, and the χ there."""
    epsilon = spectrum(model)["epsilon"]
    shells = {"a": (epsilon**0, "chiii"), "b": (epsilon, "chiij")}
    if model.name not in ("triangular", "fcc"):
        axes = 2 * numpy.cos(grid_of(model.size or 16, round(epsilon[0] / 2)))
        shells["b2"] = (epsilon**2 - (axes**2).sum(0)) / 2, "chiik"
    return shells


def holds_in_the_paramagnet(printed, model, known):
    """The matrix with the elements a, b and b₂ must be the inverse of the `known` χ."""
    shells = shells_of(model)
    known = parameters(model) | known | {f"shell{x}": waves for x, (waves, _) in shells.items()}
    stated = [x for x in printed if x.section == PARAMAGNET or not x.left]
    stated.append(Printed(PARAMAGNET, mentions=frozenset(known)))
    total = " + ".join(f"{name}*shell{name}" for name in shells)
    for name, (waves, chi) in shells.items():
        # At k = 0 a shell's transform counts its sites.
        stated.append(Printed(PARAMAGNET, f"{waves[0]}*{chi}", f"mean(shell{name}/({total}))"))
    errors, _ = misfits(stated, known)
    assert errors == pytest.approx(dict.fromkeys(errors, 0), abs=1e-8)


@cache
def on_page(page):
    """Each derivation's LaTeX by its title, with the sections that it only points to."""
    _, *parts = re.split(r"\\section\*\{(.*)\}\n", (DERIVATIONS / f"{page}.tex").read_text())
    found, models = {}, defaultdict(str)
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        sections = re.split(r"\\subsection\*\{(.*)\}\n", body.replace("\\end{document}", ""))[1:]
        own = dict(zip(sections[::2], sections[1::2], strict=True))
        # A later method only adds to what the first has said of the model.
        models[title.split(" on ")[1]] += own.get("Model", "")
        own["Model"] = models[title.split(" on ")[1]]
        for listed, earlier in re.findall(
            r"For (.*), see (.*)\.", own.pop("Steps already given", "")
        ):
            for name in re.split(", | and ", listed):
                (heading,) = (x for x in found[earlier] if f"the {x}".lower().endswith(name))
                own[heading] = found[earlier][heading]
        # A matrix response is part of the result, and any other is a step.
        order = [*SECTIONS]
        order.insert(
            2 if re.search("below|dimension is given", own["Equations of state"]) else 5, "Response"
        )
        found[title] = {x: own[x] for x in [*order, *own] if x in own}
    return {
        title: "".join(f"\\subsection*{{{name}}}\n{text}" for name, text in sections.items())
        for title, sections in found.items()
    }


def read(page, title):
    """A derivation's equations, with those that it takes over from another's response."""
    source = on_page(page)[title]
    pattern = r"[^\n]* those of (.*), except that\n(\\begin\{align\}(?s:.*?)\\end\{align\})"
    if not (pointer := re.search(pattern, source)):
        return list(from_latex(source))
    changed = {x.left: x for x in from_latex(pointer[2])}
    taken = [changed.pop(x.left, x) for x in read(page, pointer[1]) if x.section == "Response"]
    assert not changed
    return [*from_latex(source[: pointer.start()]), *taken, *from_latex(source[pointer.end() :])]


def check_page(page, title):
    method, name = title.split(" on ")
    options = SIZES.get(name, {}) | SPINS.get(page, {}) | {"coupling": J}
    source = on_page(page)[title]
    printed = read(page, title)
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


SOURCES = {
    (page, title): source for page in sorted(CASES) for title, source in on_page(page).items()
}
IN_PARAMAGNET = [key for key, source in SOURCES.items() if PARAMAGNET in source]


@pytest.mark.slow
@pytest.mark.parametrize(("page", "title"), [x for x in SOURCES if x[1] not in CASES[x[0]]])
def test_the_other_derivations_hold_at_the_solvers_answer(page, title):
    check_page(page, title)


@pytest.mark.slow
@pytest.mark.parametrize(("page", "title"), IN_PARAMAGNET)
def test_a_response_without_magnetisation_is_the_solvers(page, title):
    method, name = title.split(" on ")
    printed = read(page, title)
    # A torus is quicker, but a Green's function in closed form is the infinite lattice's.
    size = None if any(bare(x.left) == "G" for x in printed) else 5
    model = Homogeneous(name, coupling=J, size=size, **SIZES.get(name, {}))
    (state,) = (s for s in solve(model, method, T=25).solutions if s.principal)
    holds_in_the_paramagnet(printed, model, values_of(state))


@pytest.mark.parametrize(("page", "title"), IN_PARAMAGNET)
def test_a_response_without_magnetisation_is_the_sum_over_the_regions(page, title):
    """Each region adds the inverse of its spins' covariance matrix, times its counting number."""
    method, name = title.split(" on ")
    model = Homogeneous(name, **SIZES.get(name, {}))
    shells, C, C2 = shells_of(model), 0.04, 0.01
    z = shells["b"][0][0]
    # A cluster's covariances with its first site, and how many clusters hold a site and a bond.
    row, at_site, at_bond = {
        "triangular": ([1, C, C], 6, 2),
        "fcc": ([1, C, C, C], 8, 2),
    }.get(name, ([1, C, C2, C], z * (z - 2) / 2, z - 2))
    cluster, bond = (numpy.linalg.inv(circulant(x))[0] for x in (row, [1, C]))
    multipliers = numpy.array([0.03, -0.02, 0.01]) * method.endswith("full")
    of_bond = 1 - at_bond
    elements = [
        at_site * cluster[0] + z * of_bond * bond[0] + 1 - at_site - z * of_bond,
        at_bond * cluster[1] + of_bond * bond[1],
        cluster[2],
    ] - multipliers
    H = sum(x * waves for x, (waves, _) in zip(elements, shells.values(), strict=False))
    known = {chi: numpy.mean(waves / H) / waves[0] for waves, chi in shells.values()}
    known |= {"C": C, "C2": C2} | {f"lambda{n}": x for n, x in enumerate(multipliers)}
    holds_in_the_paramagnet(read(page, title), model, known)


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


def test_a_cell_of_ones_own_reads_as_a_paper_would_have_it():
    sites = [{"name": "hub", "position": (0, 0)}, {"name": "rim", "position": ("1/2", "1/2")}]
    bonds = [{"shell": 1, "J": 1}, {"sites": ["hub", "hub"], "cell": (1, 0), "J": "1/2"}]
    lattice = Lattice("centred", [(1, 0), (0, 2**0.5)], sites=sites, bonds=bonds)
    derivation = derive(Homogeneous(lattice, size=3), "bethe")
    text = " ".join(derivation.text().split())
    assert "(1, 0) and (0, sqrt(2))" in text and "A at (0, 0) and B at (1/2, 1/2)" in text
    assert "translates of A(0,0) B(0,0), A(0,1) B(0,0), A(1,0) B(0,0) and A(1,1) B(0,0)" in text
    assert "q_p_A'" in text and not re.search(r"_edge|_marginal|_n\d|hub", text)
    model = Homogeneous(lattice, size=3, field=H, coupling=J)
    holds_at_the_solution(list(from_latex(derivation.latex(fragment=True))), model, "bethe", 20)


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
