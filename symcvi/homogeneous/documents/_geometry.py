"""A lattice in words: its primitive translations, the sites of its cell, and what joins them."""

from __future__ import annotations

from fractions import Fraction
from itertools import combinations
from math import acos, copysign, degrees, isclose, sqrt

import sympy

from symcvi.model._cell import Cell, anchored
from symcvi.model._lattice import Lattice
from symcvi.model._regions import Orbit
from symcvi.symbolic._derivation import SymbolicDerivation, listed
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._places import noun, sites_of, spelled
from symcvi.symbolic._symbols import Expr, site_names

# A number is shown to this many digits, unless they are those of a simple fraction or its root.
_DIGITS = 6


def say_cell(lattice: Lattice, free: FreeEnergy, page: SymbolicDerivation) -> None:
    cell, names = free.ansatz.cell, site_names(free.ansatz)
    if lattice.sites:
        vectors = [sympy.Tuple(*map(_number, vector)) for vector in lattice.vectors]
        page.say_list(f"The primitive translation{'s are' if vectors[1:] else ' is'} ", vectors)
    elif cell.dimension == 1:
        page.say("The lattice has one primitive translation.")
    else:
        _say_shape(cell, page)
    if not names[1:]:
        page.say("A site is written as its coordinates in that basis.")
        return
    sites = listed([f"{name} at {{}}" for name in names])
    page.say(
        f"In that basis, the sites of a cell are {sites}.",
        *(sympy.Tuple(*map(_number, position)) for position in cell.positions),
    )
    if names != free.ansatz.names:
        page.say("They are lettered in the order in which the model lists them.")
    page.say("A site is written with the translation that leads to its cell.")


def _say_shape(cell: Cell, page: SymbolicDerivation) -> None:
    """Neighbour vectors give a lattice no Cartesian axes, so it has only lengths and angles."""
    lengths = [sqrt(row[i]) for i, row in enumerate(cell.gram)]
    pairs = list(combinations(range(cell.dimension), 2))
    angles = [f"{degrees(acos(cell.gram[i][j] / lengths[i] / lengths[j])):.4g}" for i, j in pairs]
    ratios = [_number(length / lengths[0]) for length in lengths]
    if len({*ratios}) == 1:
        page.say("The primitive translations are equally long.")
    else:
        page.say_list("The lengths of the primitive translations are in the ratio of ", ratios)
    if len({*angles}) == 1:
        page.say(f"They meet at {angles[0]} degrees.")
    else:
        each = [f"{x} for {i + 1} and {j + 1}" for x, (i, j) in zip(angles, pairs, strict=True)]
        page.say(f"In degrees, the angle between them is {', '.join(each)}.")


def say_copies(free: FreeEnergy, orbit: Orbit, page: SymbolicDerivation) -> None:
    """Every translate of these is one more, so they let a reader rebuild the Hamiltonian."""
    name, order = noun(free, orbit), free.names.order(orbit)
    if not name and not orbit.copies[1:]:
        return
    # Of the orders that symmetry allows, the one that sorts first reads best.
    ordered = (
        min(anchored(copy[move[i]] for i in order) for move in orbit.symmetry)
        for copy in orbit.copies
    )
    copies = [spelled(free.ansatz, points) for points in sorted(ordered)]
    kind = name or ("pair" if len(orbit) == 2 else "set")
    like = f" like {sites_of(free, orbit)}" * (not name)
    page.say(f"The {kind}s{like} are the translates of {listed(copies)}.")


def _number(value: float | Fraction) -> Expr:
    x = float(value)
    for power in (1, 2):
        simple = Fraction(abs(x) ** power).limit_denominator(48)
        if isclose(simple ** (1 / power), abs(x), rel_tol=10**-_DIGITS, abs_tol=1e-12):
            return int(copysign(1, x)) * sympy.root(sympy.Rational(simple), power)
    return sympy.Float(f"{x:.{_DIGITS}g}", _DIGITS)
