"""Words for a model's sets of sites and for functions of their spins."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import prod

import sympy

from symcvi.model._ansatz import Ansatz
from symcvi.model._cell import Point
from symcvi.model._regions import Orbit
from symcvi.model._spins import Label, PottsSpins, Sector
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._symbols import Expr, site_names, symbol

delta = sympy.Function("delta")


def spelled(ansatz: Ansatz, points: Iterable[Point]) -> str:
    """A site has the same name in a sentence as in a subscript."""
    names = site_names(ansatz) if len(ansatz.names) > 1 else ("",)
    return " ".join(f"{names[site]}({','.join(map(str, cell))})" for cell, site in points)


def noun(free: FreeEnergy, orbit: Orbit) -> str | None:
    """What a set is called, if it is the only one of its kind."""
    if [orbit] in (free.regions.sites, free.regions.bonds):
        return "site" if len(orbit) == 1 else "bond"
    name = free.names.region(orbit) if len(orbit) > 2 and orbit in free.weight else ""
    return name if name.isalpha() else None


def sites_of(free: FreeEnergy, orbit: Orbit) -> str:
    """In the order in which a state is spelled."""
    return spelled(free.ansatz, (orbit.points[i] for i in free.names.order(orbit)))


def place(free: FreeEnergy, orbit: Orbit) -> str:
    name = noun(free, orbit)
    kind = {1: "site", 2: "pair"}.get(len(orbit), "sites")
    return f"a {name}" if name else f"the {kind} {sites_of(free, orbit)}"


def _spin(mark: str) -> Expr:
    return symbol("s", mark)


def spins_of(free: FreeEnergy, orbit: Orbit, named: Callable[[str], Expr] = _spin) -> list[Expr]:
    """For each position: s alone, s_i and s_j, or numbered as `sites_of` lists them."""
    marks = {1: [""], 2: ["i", "j"]}.get(len(orbit)) or [str(n + 1) for n in range(len(orbit))]
    order = free.names.order(orbit)
    return [named(marks[order.index(i)]) for i in range(len(orbit))]


def statistic(free: FreeEnergy, orbit: Orbit, label: Label) -> Expr:
    """The function of the spins that a label stands for."""
    spins, marked = free.statistics.spins, list(zip(spins_of(free, orbit), label, strict=True))
    if not isinstance(spins, PottsSpins):
        return prod(s**n for s, n in marked)
    if by_sums(free, orbit):
        return delta(sum(n * s for s, n in marked), 0)
    first: dict[int, Expr] = {0: sympy.S.Zero}
    pairs = [(first.setdefault(mark, s), s) for s, mark in marked]
    return sympy.Mul(*(delta(a, s) if a else delta(s, 0) for a, s in pairs if a != s))


def potts_variable(free: FreeEnergy, sector: Sector, put: Callable[[Expr], Expr]) -> Expr:
    """The function of a Potts spin whose response a sector holds."""
    s, q = symbol("s"), free.beliefs.q
    if not sector.across:
        return put((q * delta(s, 0) - 1) / (q - 1))
    norm = put(free.statistics.spins.norm(sector, q))
    return sympy.sqrt(norm) * (delta(s, 1) - delta(s, 2))


def by_sums(free: FreeEnergy, orbit: Orbit) -> bool:
    """Whether a set has so many Potts spins that products of deltas would be dependent."""
    spins = free.statistics.spins
    return isinstance(spins, PottsSpins) and bool(spins.q and len(orbit) >= spins.q)
