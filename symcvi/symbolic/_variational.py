"""The free energy's own definitions and equations, put in order and introduced by prose."""

from __future__ import annotations

from collections.abc import Iterable
from math import prod

import sympy

from symcvi.model._spins import PottsSpins
from symcvi.model._statistics import Constraint, Covariance
from symcvi.symbolic._closed_system import ClosedSystem
from symcvi.symbolic._derivation import SymbolicDerivation
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._places import place
from symcvi.symbolic._simplify import collected, rational, shortest
from symcvi.symbolic._symbols import Expr, beta, symbol


class VariationalEquations:
    """Writes the steps that are the same on every graph: free energy, saddle point, constraints."""

    def __init__(self, free: FreeEnergy, derivation: SymbolicDerivation) -> None:
        self.free, self.derivation = free, derivation
        self._potts = isinstance(free.statistics.spins, PottsSpins)
        self._covariances = {each: free.names.covariance(each) for each in free.covariances}
        self._unshown = dict(free.definitions)

    def _show(self, names: Iterable[Expr]) -> None:
        for name in names:
            if name in self._unshown:
                self.derivation.define(name, self._unshown.pop(name))

    def entropy(self) -> Expr:
        """Per site, in terms of each kind of region's."""
        terms = (self.derivation.put(term) for term in sympy.Add.make_args(self.free.entropy))
        return sympy.Add(*map(sympy.factor, terms))

    def _regions(self) -> None:
        free, derivation = self.free, self.derivation
        derivation.section("Free energy")
        derivation.say(
            "The entropy is approximated by a sum over regions, each weighted by its counting "
            "number so that every set of sites counts once."
        )
        for region, weight in free.weight.items():
            density = derivation.put(free.density[region])
            derivation.say(
                f"The entropy {{}} of {place(free, region)} occurs with the density {{}} per site "
                "and the counting number {}.",
                free.entropies[region],
                sympy.factor(density),
                sympy.factor(derivation.put(weight) / density),
            )

    def free_energy(self) -> None:
        free, derivation, E = self.free, self.derivation, symbol("E")
        self._regions()
        derivation.say(
            "Per site, the energy is {} and the function to make stationary is {}:", E, symbol("f")
        )
        self._show(free.entropies.values())
        derivation.define(E, free.energy)
        derivation.define(
            symbol("f"), E + (free.penalty(self._covariances) - self.entropy()) / beta
        )

    def beliefs(self) -> None:
        """The probabilities from their log-parameters, and then their moments and covariances."""
        free, derivation = self.free, self.derivation
        derivation.section("Derivation: the beliefs")
        derivation.say(
            "Each region has an approximate distribution, its belief. Those of the largest regions "
            "have Boltzmann's form, with effective fields and couplings that are to be found."
        )
        for region in free.regions.outer:
            self._show([free.beliefs.normalisers[region], *free.beliefs.of(region).probabilities])
        derivation.say("Every belief is linear in the moments")
        self._show(free.moments.values())
        self._magnetisations()
        later = {*self._covariances.values(), *free.fields.values(), *free.beliefs.logarithms}
        later |= {*free.entropies.values()}
        if marginals := [name for name in self._unshown if name not in later]:
            derivation.say("The smaller regions' beliefs are the marginals")
            self._show(marginals)
        derivation.say("The beliefs' own variances and covariances are")
        for each, name in self._covariances.items():
            value = derivation.put(free.definitions[name])
            derivation.define(name, shortest(sympy.expand(value), rational(value)))
            derivation.observed += [name] * (len(each.orbit) == 2)

    def _magnetisations(self) -> None:
        free, derivation = self.free, self.derivation
        sites, M = free.regions.sites, symbol("M")
        names = [symbol("M", free.names.tag(site)) for site in sites]
        if self._potts:
            for site, name in zip(sites, names, strict=True):
                value = free.variable_mean(site, free.statistics.sectors[0])
                derivation.define(name, sympy.factor(value))
        if len(sites) > 1:
            terms = (free.density[site] * name for site, name in zip(sites, names, strict=True))
            derivation.observed.append(derivation.define(M, sympy.Add(*terms)))
        moments = [name for each, name in free.moments.items() if each.orbit in sites]
        derivation.observed += names if self._potts else moments

    def saddle_point(self, system: ClosedSystem) -> None:
        """The general form of the paper's eq:appSaddle1 and eq:appSaddle2."""
        free, derivation = self.free, self.derivation
        derivation.section("Saddle-point equations")
        derivation.say(
            "The slope of an entropy in a moment is minus that belief's own effective field or "
            "coupling. Setting the slope of {} in each moment to zero gives",
            symbol("f"),
        )
        for equation in free.saddle_point + free.consistency:
            if free.consistency and equation is free.consistency[0]:
                derivation.say(
                    "Where a subset lies in several ways within the outer regions, its marginals "
                    "must agree, and so must their fields and couplings:"
                )
            used = {*equation.shares, *equation.source.free_symbols}
            for name in [x for x in free.beliefs.logarithms if x in used and x in self._unshown]:
                derivation.define(name, self._unshown.pop(name), *self._inverse_tanh(name, system))
            derivation.equate(equation.left, self._collected(equation.source))
            derivation.unknowns.append(free.fields[equation.parameter])
        if free.explicit and free.consistency:
            derivation.say("A moment that one region alone holds gives its coupling at once:")
        for parameter, source in free.explicit.items():
            write = derivation.define if source != 0 else derivation.state
            write(free.fields[parameter], self._collected(source))
        derivation.unknowns += free.multipliers.values()
        derivation.observed += free.multipliers.values()

    def _inverse_tanh(self, theta: Expr, system: ClosedSystem) -> list[Expr]:
        """The same in the moments, if that is an atanh. It would lose digits in a frozen state."""
        logarithms = self.free.beliefs.logarithms
        alike = (
            x for x in logarithms if x in system.formulas and logarithms[x] == logarithms[theta]
        )
        return [system.formulas[x] for x in alike if system.formulas[x].has(sympy.atanh)][:1]

    def _collected(self, source: Expr) -> Expr:
        free = self.free
        names = [beta, *free.multipliers.values()]
        source = self.derivation.put(source)
        return collected(source, names, list(free.moments.values()))

    def constraints(self) -> None:
        """χ = C for each constrained covariance: the paper's eq:Delta set to zero."""
        free, derivation = self.free, self.derivation
        derivation.section("Constraints")
        if not free.multipliers:
            derivation.say("There are none.")
        else:
            derivation.say("The multipliers make the two estimates of a covariance agree.")
        if any(each.state is not None for each in free.multipliers):
            derivation.say(
                "Each is on the variance of one state's indicator, a polynomial in the spin."
            )
        for constraint in free.multipliers:
            chi, own = constraint_sides(free, constraint)
            # Unscaled, both sides vanish in a frozen state, which would pass for a root.
            derivation.equate(
                chi,
                own,
                self._variances(constraint.covariance) if constraint.state is None else own**2,
            )
        if derivation.unknowns:
            which = (
                "With the saddle point, they fix" if free.multipliers else "The saddle point fixes"
            )
            derivation.say_list(f"{which} ", derivation.unknowns)

    def _variances(self, between: Covariance) -> Expr:
        """The product of those of a covariance's two statistics."""
        sites = [site for site, _ in between.orbit.subsets[: len(between.orbit)]]
        names = {(c.sector, c.orbit, c.powers): name for c, name in self._covariances.items()}
        ends = zip((sites[0], sites[-1]), between.powers[0], strict=True)
        return prod(names[between.sector, site, ((n, n),)] for site, n in ends)


def constraint_sides(free: FreeEnergy, constraint: Constraint) -> tuple[Expr, Expr]:
    """The response, and the beliefs' own estimate of the same."""
    by_state = constraint.state is not None
    parts = {c: n * (len(c.powers) if by_state else 1) for c, n in constraint.parts.items()}
    chi, own = (
        sympy.Add(*(n * name(each) for each, n in parts.items()))
        for name in (free.names.response, free.names.covariance)
    )
    return chi, own
