"""What a derivation leads with: the model, its closed system of equations, and Tc."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import sympy

from symcvi._arithmetic import precise
from symcvi.homogeneous.documents._closed_forms import D, forms_of
from symcvi.homogeneous.documents._geometry import say_cell, say_copies
from symcvi.homogeneous.documents._notation import T
from symcvi.homogeneous.documents._pencil import PencilPage
from symcvi.homogeneous.documents._setting import Setting
from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins
from symcvi.symbolic import _critical as critical
from symcvi.symbolic._closed_system import ClosedSystem
from symcvi.symbolic._derivation import Item, SymbolicDerivation, listed
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._hessian import Hessian
from symcvi.symbolic._places import noun, potts_variable, sites_of, statistic
from symcvi.symbolic._symbols import Expr, beta, symbol, z
from symcvi.symbolic._variational import constraint_sides

# The fewest definitions that are worth a stage of their own.
_STAGE = 3


class ResultWriter:
    """Writes onto `result`, and takes from the setting's derivation what the graph supplies."""

    def __init__(self, setting: Setting, system: ClosedSystem) -> None:
        self._setting, self._free, self._system = setting, setting.free, system
        self.result = SymbolicDerivation(setting.derivation.given)
        # The formulas that only the response needs.
        self._later: dict[Expr, Expr] = {}

    def model(self) -> None:
        free, result, spins = self._free, self.result, self._free.statistics.spins
        result.section("Model")
        s = symbol("s")
        if not free.ansatz.regular:
            self._lattice()
        if isinstance(spins, PottsSpins):
            q = result.put(free.beliefs.q)
            least = ", where {} is at least 3" * q.is_Symbol
            result.say(
                f"Each spin {{}} has {{}} states, numbered from 0{least}.",
                s,
                *[q] * (1 + q.is_Symbol),
            )
        else:
            kinds = {site: spins.values[site.sites[0]] for site in free.regions.sites}
            alike = len({*kinds.values()}) == 1
            for site, values in list(kinds.items())[: 1 if alike else None]:
                where = "site" if alike else self._each(site)
                prose = f"The spin {{}} on a {where} takes the values {listed(len(values))}."
                result.say(prose, s, *values)
        if free.ansatz.regular:
            degree = result.put(z)
            result.say(f"Each site has {{}} neighbour{'s' * (degree != 1)}.", degree)
        if terms := self._terms():
            places = listed([f"{{}} on each {where}" for where, _ in terms])
            result.say(f"The energy has a term {places}.", *(x for _, x in terms))
        else:
            result.say("The energy is 0.")
        if isinstance(spins, PottsSpins):
            self._potts_variables()
        if not free.ansatz.regular:
            for region in (r for r in free.weight if len(r) > 2 and noun(free, r)):
                result.say(
                    f"A {noun(free, region)} consists of the sites {sites_of(free, region)}."
                )
        if beta not in result.given:
            result.say("The inverse temperature is {} = {}.", beta, 1 / T)
        result.say("The state is taken to have the full symmetry of the graph.")

    def _terms(self) -> list[tuple[str, Expr]]:
        """Each term of the energy, after where it acts. One that every site has is given once."""
        free, orbits = self._free, defaultdict(list)
        for each in free.statistics.all:
            J = 0 if each.term is None else self.result.put(free.couplings[each.term])
            for label in each.labels if J != 0 else ():
                orbits[-(J * statistic(free, each.orbit, label))].append(each.orbit)
        return [
            (where, term)
            for term, found in orbits.items()
            for where in (["site"] if found == free.regions.sites else map(self._each, found))
        ]

    def _potts_variables(self) -> None:
        free, result = self._free, self.result
        words = (
            "The order parameter is the mean of {} = {}.",
            "Transverse fluctuations are those of {} = {}.",
        )
        for sector in free.statistics.sectors:
            name = free.names.in_sector(sector, "psi")
            result.say(words[sector.across], name, potts_variable(free, sector, result.put))

    def _each(self, orbit: Orbit) -> str:
        kind = {1: "site", 2: "pair"}.get(len(orbit), "set")
        return noun(self._free, orbit) or f"{kind} like {sites_of(self._free, orbit)}"

    def _lattice(self) -> None:
        free, result = self._free, self.result
        if self._setting.any_dimension:
            result.say("A site is written as its coordinates along three of the axes.")
        else:
            say_cell(self._setting.model.geometry, free, result)
            coupled = (each.orbit for each in free.statistics.all if each.term is not None)
            for orbit in dict.fromkeys(x for x in (*free.regions.bonds, *coupled) if len(x) > 1):
                say_copies(free, orbit, result)
        result.say("A set of sites stands for all its images under the model's symmetry.")
        if any(len(pair.symmetry) == 1 for pair in free.regions.pairs):
            result.say(
                "In a pair, {} is the first spin and {} the second.",
                *(symbol("s", end) for end in "ij"),
            )

    def equations(self, response: list[Item], matrices: PencilPage | None) -> None:
        """`response` is the part of the derivation that will follow, if it defines the χ.

        A page that has `matrices` defines them here instead, and equates them whole.
        """
        free, system, result = self._free, self._system, self.result
        formulas, equations = system.formulas, list(system.equations)
        for constraint, multiplier in free.multipliers.items():
            if multiplier not in system.summed:
                chi, own = constraint_sides(free, constraint)
                equations.append((own.primitive()[1], chi.primitive()[1]))
        if free.multipliers and not response:
            names = [free.names.response(each) for each in free.covariances]
            for name, value in self._setting.derivation.definitions(*names).items():
                if name not in formulas and name not in system.unknowns and name in self._graph():
                    formulas.define(name, value)
        parts = (part for item in response if item.audience != "page" for part in item.parts)
        used = {x for part in parts for x in part.free_symbols}
        own = {*formulas.needs(*(side for equation in equations for side in equation))}
        reported = [x for x in system.magnetisations if x in formulas]
        wanted = [*reported, *sorted((x for x in used if x in formulas), key=str)]
        kept = [*reported, *map(free.names.covariance, free.covariances)]
        kept += [p for region in free.weight for p in free.beliefs.of(region).probabilities]
        kept += free.multipliers.values()
        for sector in free.statistics.sectors:
            kept += [
                free.names.element(c) for c in free.statistics.covariances if c.sector == sector
            ]
            kept += [free.names.in_sector(sector, name) for name in "tG"]
        definitions, equations = formulas.written(equations, wanted, kept)
        own |= {*formulas.needs(*reported)}
        self._later = {name: definitions.pop(name) for name in list(definitions) if name not in own}
        result.section("Equations of state")
        result.unknowns = system.unknowns
        self._define(definitions, matrices if response else None)
        result.say_solved(system.unknowns)
        stationary = len(system.equations)
        for left, right in equations[:stationary]:
            result.equate(left, right)
        whole = matrices.agreements() if matrices else {}
        with result.only("page"):
            for left, right in dict.fromkeys(whole.values()):
                result.equate(left, right)
        for left, right in equations[stationary:]:
            with result.only("program" if right in whole else "both"):
                result.equate(left, right)
        if response and self._setting.any_dimension:
            result.say("The linear response closes these equations only once a dimension is given.")
        elif response and not matrices:
            result.say("The linear response is worked out below.")

    def _define(self, definitions: dict[Expr, Expr], matrices: PencilPage | None) -> None:
        """A long list has two stages, the beliefs and the response, each with its own words."""
        result, graph = self.result, self._graph()
        page = self._later | matrices.definitions if matrices else {}
        names = [*definitions, *page]
        start = next((i for i, name in enumerate(names) if name in graph or name.is_Matrix), 0)
        for i, (name, value) in enumerate((definitions | page).items()):
            if i in (0, start * (start >= _STAGE)):
                result.say("Let" if i < start >= _STAGE else "With")
            with result.only("page" if name in page else "both"):
                result.define(name, value)

    def _graph(self) -> set[Expr]:
        """The names that the derivation defines on its way from the beliefs to χ."""
        items = self._setting.derivation.sections["Response"]
        return {item.parts[0] for item in items if item.kind == "definition"}

    def response(self, items: list[Item], *, printed: bool) -> None:
        result = self.result
        result.section("Response")
        result.say("The response needs these moments too:")
        for name, value in self._later.items():
            result.define(name, value)
        result.sections["Response"] += items
        if not printed:
            run = (item for item in result.sections["Response"] if item.audience != "page")
            result.sections["Response"] = [replace(item, audience="program") for item in run]
        result.waves = self._setting.derivation.waves

    def critical(self, free: FreeEnergy, hessian: Hessian) -> dict[Expr, Expr]:
        """Tc or its equation, or why there is none. Returns the multipliers there, if known."""
        model, result, constrained = self._setting.model, self.result, bool(free.multipliers)
        result.section("Critical temperature")
        result.say(
            "A critical point is where the susceptibility of the paramagnet diverges, in zero "
            "field and with ferromagnetic couplings."
        )
        if any(len(p) > 1 and not free.ansatz.spins.invariant(n) for p, n in free.ansatz.terms):
            result.say("The terms that are odd in the spins are taken to be zero too.")
        forbidden = constrained and self._diverges()
        if model.states and model.states > 2 and not forbidden:
            result.say("Where the transition is of first order, that point is a spinodal.")
        if result.put(z).has(D) and (constrained or len(hessian.shells) > 1):
            result.say("The dimension is taken to be at least 3.")
        point = critical.CriticalPoint(free, hessian, result)
        if forbidden:
            result.say(
                "On this graph the response on a site would diverge there too, which the "
                "constraints forbid. So this method has no such critical point."
            )
        elif critical.has_closed_form(free):
            point.write_closed_form(*self._watson() if constrained else (sympy.S.One, sympy.S.One))
        else:
            (point.write_condition if constrained else point.write_system)()
        return point.multipliers

    def _diverges(self) -> bool:
        """Whether χ on a site grows without bound as the uniform mode softens."""
        model = self._setting.model
        if self._free.ansatz.regular:
            return bool(forms_of(model).edge_value() == sympy.oo)
        return model.finite or self._free.ansatz.cell.dimension <= 2

    def _watson(self) -> tuple[Expr, Expr]:
        """G at the edge of the band, and its number if it has one."""
        model = self._setting.model
        watson = forms_of(model).edge_value()
        if watson.free_symbols or watson.is_Rational:
            return watson, watson
        ctx = precise(20)
        edge = model.spectrum.sample(ctx, ctx.number(1))
        return watson, sympy.Float(str(1 + edge.t**2 * (int(model.z) + edge.t * edge.r)), 20)
