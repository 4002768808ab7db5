"""The symbols of a derivation, named as the paper does where it has them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from string import ascii_lowercase
from typing import TypeAlias

import sympy

from symcvi.model._ansatz import Ansatz
from symcvi.model._regions import Orbit
from symcvi.model._spins import Label, PottsSpins, Sector, State
from symcvi.model._statistics import Constraint, Covariance, Parameter, Statistic, Statistics

# A sympy expression or matrix. Python's whole numbers and fractions may stand for one.
Expr: TypeAlias = sympy.Basic

beta, q, z = sympy.symbols("beta q z", positive=True)
# The part of the energy per site that no spin changes.
E0 = sympy.Symbol("E_0", real=True)

_DIGITS = "0123456789" + ascii_lowercase
_SHAPES = {1: "site", 2: "edge", 3: "triangle", 4: "square", 6: "hexagon", 8: "cube"}


def symbol(*parts: str) -> Expr:
    return sympy.Symbol("_".join(filter(None, parts)), real=True)


def is_multiplier(expression: Expr) -> bool:
    """Whether it is one of the symbols that `Names.multiplier` makes."""
    return bool(expression.is_Symbol and re.match(r"lambda\d", expression.name))


def site_names(ansatz: Ansatz) -> tuple[str, ...]:
    """The model's own, if all of them can be subscripts. Otherwise the sites get letters."""
    if all(re.fullmatch(r"[A-Z][A-Za-z0-9]{0,7}", name) for name in ansatz.names):
        return ansatz.names
    return tuple(_letter(site).upper() for site in range(len(ansatz.names)))


class Names:
    """A name gains a subscript only where the model has several things of its kind."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self._ansatz = statistics, statistics.ansatz
        self._regions = regions = statistics.regions
        self._potts = isinstance(statistics.spins, PottsSpins)
        self._kinds = regions.sites
        self._larger = [o for o in regions.orbits if len(o) > 1 and o.holders]
        extents = sorted({regions.extent(pair) for pair in regions.pairs})
        self._shells = [[o for o in regions.pairs if regions.extent(o) == x] for x in extents]
        # Each transverse name that has been given out, and that of its longitudinal counterpart.
        self.transverse: dict[str, str] = {}
        self._places: dict[str, list[Parameter]] = {}
        for parameter in statistics.parameters:
            self._places.setdefault(self.field(parameter.statistic).name, []).append(parameter)

    def tag(self, orbit: Orbit) -> str:
        """A kind of site by the name of its first site, and a larger subset by a number."""
        if len(orbit) > 1:
            return str(self._larger.index(orbit) + 1) * (len(self._larger) > 1)
        return site_names(self._ansatz)[orbit.sites[0]] * (len(self._kinds) > 1)

    def is_first(self, sector: Sector) -> bool:
        """The first sector holds the spin itself."""
        return sector == self._statistics.sectors[0]

    def in_sector(self, sector: Sector, *parts: str, after: Sequence[str] = ()) -> Expr:
        """A quantity that each sector has. The first sector's goes without the sector's name."""
        plain = symbol(*parts, *after)
        if self.is_first(sector):
            return plain
        own = symbol(*parts, sector.name, *after)
        if sector.across:
            self.transverse[own.name] = plain.name
        return own

    def shell(self, orbit: Orbit) -> int:
        """0 for a site, and for a pair the rank of its distance among those that occur."""
        return next((n for n, shell in enumerate(self._shells, 1) if orbit in shell), 0)

    def letter(self, orbit: Orbit) -> str:
        """What tells apart the kinds of site, or the kinds of pair at one distance."""
        if len(orbit) == 1:
            return self.tag(orbit)
        kinds = self._shells[self.shell(orbit) - 1]
        return _letter(kinds.index(orbit)) * (len(kinds) > 1)

    def region(self, orbit: Orbit) -> str:
        approximation = self._ansatz.method.approximation
        name = _SHAPES.get(len(orbit), "cluster")
        if len(orbit) > 2 and approximation != "plaquette":
            name = approximation if orbit.outer and approximation != "bethe" else name
        return str(symbol(name, self._among(orbit, self._regions.counted)))

    def _among(self, orbit: Orbit, others: Iterable[Orbit]) -> str:
        several = sum(len(other) == len(orbit) for other in others) > 1
        return self.tag(orbit) * several

    def order(self, orbit: Orbit) -> list[int]:
        """The positions as they are spelled: along the bonds, so round a plaquette."""
        bonds = [{*ends} for bond in self._regions.bonds for ends in bond.within(orbit)]
        found, rest = [0], list(range(1, len(orbit)))
        while rest:
            found.append(min(rest, key=lambda i: {found[-1], i} not in bonds))
            rest.remove(found[-1])
        return found

    def probability(self, orbit: Orbit, states: Iterable[State], *more: str) -> Expr:
        """Two values are spelled p and m, three p, 0 and m, and others by their place."""
        spins, spelled, order = self._statistics.spins, "", self.order(orbit)
        state = min(tuple(each[i] for i in order) for each in states)
        for i, x in zip(order, state, strict=True):
            count = 0 if isinstance(spins, PottsSpins) else spins.count(orbit.sites[i])
            spelled += {2: "pm", 3: "p0m"}.get(count, _DIGITS)[x]
        held = (other for other in self._regions.orbits if other.outer or other.shared)
        return symbol("P" if self._potts else "q", spelled, self._among(orbit, held), *more)

    def _label(self, label: Label) -> str:
        return "".join(_DIGITS[n] for n in label) * (set(label) != {1})

    def moment(self, statistic: Statistic) -> Expr:
        orbit, label = statistic.orbit, self._label(statistic.labels[0])
        where = self.tag(orbit)
        if len(orbit) == 1:
            return symbol("p_0" if self._potts else f"M{label}", where)
        return symbol("p" if self._potts and set(label) == {"0"} else "m", where, label)

    def field(self, statistic: Statistic) -> Expr:
        """The θ of a statistic: u on a site, and K on a larger subset."""
        orbit, label = statistic.orbit, self._label(statistic.labels[0])
        if len(orbit) == 1:
            return symbol("u" + label * (not self._potts), self.tag(orbit))
        return symbol("K", self.tag(orbit), label)

    def inner_field(self, statistic: Statistic, region: Orbit) -> Expr:
        """The θ in an inner region's belief. That of the product of all its spins is plain K."""
        whole = statistic.orbit is region and len(region) > 1
        field = symbol("K", self._label(statistic.labels[0])) if whole else self.field(statistic)
        return symbol(field.name, self.region(region))

    def parameter(self, parameter: Parameter) -> Expr:
        """Each place in which an outer region holds the statistic has its own, with a letter."""
        name = self.field(parameter.statistic).name
        places = self._places[name]
        return symbol(name, _letter(places.index(parameter)) * (len(places) > 1))

    def _of_covariance(self, head: str, covariance: Covariance, label: str = "") -> Expr:
        after = self.letter(covariance.orbit), label or self._label(covariance.powers[0])
        # The powers in the label already tell the even sector from the odd one.
        if covariance.sector.across:
            return self.in_sector(covariance.sector, head, after=after)
        return symbol(head, *after)

    def covariance(self, covariance: Covariance) -> Expr:
        shell = self.shell(covariance.orbit)
        return self._of_covariance({0: "v", 1: "C"}.get(shell, f"C{shell}"), covariance)

    def response(self, covariance: Covariance) -> Expr:
        shell = self.shell(covariance.orbit)
        head = {0: "chi_ii", 1: "chi_ij", 2: "chi_ik"}.get(shell, f"chi{shell}")
        return self._of_covariance(head, covariance)

    def element(self, covariance: Covariance) -> Expr:
        """Of χ⁻¹, where that is local."""
        shell = self.shell(covariance.orbit)
        return self._of_covariance({0: "a", 1: "b"}.get(shell, f"b{shell}"), covariance)

    def multiplier(self, each: Covariance | Constraint) -> Expr:
        covariance = each.covariance if isinstance(each, Constraint) else each
        state = each.state if isinstance(each, Constraint) else None
        label = "" if state is None else f"state{state}"
        return self._of_covariance(f"lambda{self.shell(covariance.orbit)}", covariance, label)


def _letter(number: int) -> str:
    return ascii_lowercase[number % 26] * (1 + number // 26)
