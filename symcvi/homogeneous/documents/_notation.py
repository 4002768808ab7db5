"""The symbols that a derivation shows, and the meanings of those that the setting brings."""

from __future__ import annotations

import re
from collections import Counter

import sympy

from symcvi.homogeneous.documents._closed_forms import GAMMA, D
from symcvi.homogeneous.documents._setting import Setting
from symcvi.model._regions import Orbit
from symcvi.symbolic._critical import WATSON, Tc
from symcvi.symbolic._derivation import SymbolicDerivation, mean
from symcvi.symbolic._glossary import Glossary
from symcvi.symbolic._places import delta, noun
from symcvi.symbolic._printing import DOT
from symcvi.symbolic._symbols import Expr, symbol

T = sympy.Symbol("T", positive=True)


def glossary_of(setting: Setting) -> Glossary:
    free, size = setting.free, setting.model.size
    glossary = Glossary(free)
    own = [x for name, x in setting.parameters.items() if name in setting.defaults]
    for name in own:
        glossary.add(name, "@ is a parameter of the model", plural="@ are parameters of the model")
    glossary.add(sympy.Symbol("N", positive=True), "@ is the number of spins")
    glossary.add(D, "@ is the dimension")
    glossary.add_function(delta, symbol("delta"), "@ is Kronecker's delta")
    glossary.add_beliefs()
    if free.ansatz.regular:
        phrase = "@ is the mean over the eigenvalues {} of the adjacency matrix"
        phrase += ", which the wavevectors label" * bool(size)
        glossary.add_function(mean, mean(DOT), phrase, GAMMA)
        glossary.add(symbol("Gamma"), "@ is the square of an eigenvalue")
        glossary.add(
            symbol("G"),
            "@ = {} is the lattice Green's function",
            mean(1 / (1 - symbol("t") * GAMMA)),
        )
    else:
        glossary.add_function(mean, mean(DOT), "@ is the mean over the wavevectors")
        glossary.add(
            symbol("G"),
            "@ is the lattice Green's function, the mean of {} over the eigenvalues {} of the "
            "adjacency matrix",
            *(1 / (1 - symbol("t") * GAMMA), GAMMA),
        )
    glossary.add(Tc, "@ is the critical temperature")
    glossary.add(WATSON, "@ is Watson's integral, the lattice Green's function at the band edge")
    where = f"on a torus of side {size}" if size else "in the Brillouin zone"
    for k in sympy.symbols(f"k_1:{free.ansatz.cell.dimension + 9}", real=True):
        glossary.add(
            k,
            f"@ is the product of a primitive translation with a wavevector {where}",
            plural="@ are the scalar products of the primitive translations with a wavevector "
            + where,
        )
    glossary.add_function(sympy.gamma, sympy.gamma(DOT), "@ is Euler's gamma function")
    glossary.add_function(sympy.besseli, sympy.besseli(0, DOT), "@ is a modified Bessel function")
    glossary.add_function(
        sympy.elliptic_k,
        _hypergeometric(DOT),
        "@ is Gauss's hypergeometric function",
    )
    return glossary


def _hypergeometric(m: Expr) -> Expr:
    return sympy.hyper((sympy.S.Half, sympy.S.Half), (1,), m)


def change_notation(setting: Setting, shown: SymbolicDerivation) -> None:
    """Replace the names that a reader could take for others.

    The derivation itself keeps them, since programs look them up in `Derivation.definitions`.
    """
    free = setting.free
    moments = (x for x in free.moments.values() if not x.name.startswith("M"))
    names = {x: symbol("phi" + x.name[1:]) for x in moments}
    names |= {GAMMA: symbol("epsilon"), symbol("Gamma"): symbol("sigma")}
    for name, value, *_ in setting.derivation.items("definition"):
        if isinstance(value, sympy.Inverse) and name.name.startswith("W"):
            names[name] = value
    shown.rename(names)
    # K is a coupling, so the elliptic integral goes by its other name.
    shown.transform(
        lambda x: (
            x.replace(sympy.elliptic_k, lambda m: sympy.pi * _hypergeometric(m) / 2)
            if x.has(sympy.elliptic_k)
            else x
        )
    )
    for items in shown.sections.values():
        items[:] = [x for x in items if x.kind != "definition" or x.parts[0] != x.parts[1]]


def name_regions(setting: Setting, pages: list[SymbolicDerivation]) -> None:
    """Subscripts take the words of the prose, and a second symbol of one kind takes a prime."""
    free, marginals = setting.free, _primed_marginals(setting)
    pairs = {free.names.region(x): noun(free, x) or "pair" for x in free.weight if len(x) == 2}

    def wanted(name: str) -> str:
        for region, word in pairs.items():
            name = re.sub(rf"_{region}(?=_|$)", "_" + region.replace("edge", word), name)
        # The field on A in the belief of the site A needs that name only once.
        name = re.sub(r"(_[A-Z][A-Za-z0-9]*)_site\1(?=_|$)", r"\1_site", name)
        if count := re.search(r"_n(\d+)(?=_|$)", name):
            return name.replace(count[0], "") + "'" * (int(count[1]) - 1)
        return name

    shown = {x for page in pages for x in page.names()}
    ours = sorted({x.name for x in shown - {*setting.parameters.values()}})
    new = {name: marginals.get(name) or wanted(name) for name in ours}
    new = {old: name for old, name in new.items() if name != old}
    taken = {x.name for x in shown} - {*new}
    for old in new:
        while new[old] in taken:
            new[old] += "'"
        taken.add(new[old])
    names = {
        x: sympy.MatrixSymbol(new[x.name], *x.shape) if x.is_Matrix else symbol(new[x.name])
        for x in shown
        if x.name in new
    }
    for page in pages:
        page.rename(names)


def _primed_marginals(setting: Setting) -> dict[str, str]:
    """Each further marginal of a subset has one more prime, whichever region it is taken from."""
    free, names, counts = setting.free, dict[str, str](), Counter[Orbit]()
    for (orbit, *_), belief in free.beliefs.marginals.items():
        states = free.statistics.classes(orbit, marginal=True).members
        new = [
            (p, x) for p, x in zip(belief.probabilities, states, strict=True) if p.name not in names
        ]
        for p, x in new:
            names[p.name] = free.names.probability(orbit, x).name + "'" * counts[orbit]
        counts[orbit] += bool(new)
    return names
