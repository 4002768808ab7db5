"""The symbols that a derivation shows, and the meanings of those that the setting brings."""

from __future__ import annotations

import sympy

from symcvi.homogeneous.documents._closed_forms import GAMMA, D
from symcvi.homogeneous.documents._setting import Setting
from symcvi.symbolic._critical import WATSON, Tc
from symcvi.symbolic._derivation import SymbolicDerivation, mean
from symcvi.symbolic._glossary import Glossary
from symcvi.symbolic._places import delta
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
            f"@ is a wavevector {where}",
            plural=f"@ are the phases, along the primitive translations, of a wavevector {where}",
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
