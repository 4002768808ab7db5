"""The free energy's own definitions and equations, put in order and introduced by prose."""

from __future__ import annotations

from collections.abc import Iterable
from math import prod

import sympy

from symcvi.model._spins import PottsSpins
from symcvi.model._statistics import Constraint, Covariance
from symcvi.symbolic._closed_system import ClosedSystem
from symcvi.symbolic._derivation import SymbolicDerivation, in_order, listed
from symcvi.symbolic._free_energy import Equation, FreeEnergy
from symcvi.symbolic._places import place
from symcvi.symbolic._simplify import collected, hyperbolic, rational, shortest
from symcvi.symbolic._symbols import Expr, beta, is_multiplier, symbol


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

    def entropies(self) -> list[Expr]:
        """Each kind of region's share of the entropy per site, the largest first."""
        free, put = self.free, self.derivation.put
        return [sympy.factor(put(free.weight[region] * S)) for region, S in free.entropies.items()]

    def _regions(self) -> None:
        free, derivation = self.free, self.derivation
        derivation.section("Free energy")
        if len(free.weight) == 1 and all(len(region) == 1 for region in free.weight):
            derivation.say(
                "The sites are taken to be independent, with the entropy {} each.",
                *free.entropies.values(),
            )
            return
        densities = [derivation.put(free.density[region]) for region in free.weight]
        weights = map(derivation.put, free.weight.values())
        slots = listed(len(densities))
        derivation.say(
            "The entropy is approximated by a sum over regions, each weighted by its counting "
            "number so that every set of sites counts once."
        )
        each = listed([f"{{}} for {place(free, region)}" for region in free.weight])
        words = ("Their densities per site are", "their counting numbers")
        if len(densities) == 1:
            words = ("Their density per site is", "their counting number")
        derivation.say(
            f"A region's entropy is {each}. {words[0]} {slots}, and {words[1]} {slots}.",
            *free.entropies.values(),
            *map(sympy.factor, densities),
            *(sympy.factor(w / n) for w, n in zip(weights, densities, strict=True)),
        )

    def free_energy(self) -> None:
        free, derivation, E, f = self.free, self.derivation, symbol("E"), symbol("f")
        self._regions()
        derivation.say("Per site, the energy is {} and the variational free energy is {}:", E, f)
        self._show(free.entropies.values())
        derivation.define(E, free.energy)
        entropies, penalty = self.entropies(), free.penalty(self._covariances)
        with derivation.only("program"):
            derivation.define(f, E + (penalty - sympy.Add(*entropies)) / beta)
        terms = (sympy.factor(derivation.put(x)) for x in sympy.Add.make_args(penalty))
        derivation.state(
            derivation.put(beta * f),
            in_order(beta * E, *(-S for S in entropies), *sorted(terms, key=_multipliers_in)),
        )

    def beliefs(self, system: ClosedSystem) -> None:
        """The probabilities from their log-parameters, and then their moments and covariances."""
        free, derivation = self.free, self.derivation
        derivation.section("Derivation: the beliefs")
        derivation.say(
            "Each region has an approximate distribution, its belief. Those of the largest regions "
            "have Boltzmann's form:"
        )
        for region, Z in free.beliefs.normalisers.items():
            value = self._unshown.pop(Z)
            derivation.define(Z, value, hyperbolic(derivation.put(value), system.odd))
            self._show(free.beliefs.of(region).probabilities)
        derivation.say("The moments are linear in the probabilities:")
        self._show(free.moments.values())
        self._magnetisations()
        later = {*self._covariances.values(), *free.fields.values(), *free.beliefs.logarithms}
        later |= {*free.entropies.values()}
        derivation.say("The smaller regions' beliefs are marginals:")
        self._show([name for name in self._unshown if name not in later])
        derivation.say("The covariances follow from the moments:")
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
            "The derivative of a region's entropy with respect to a moment is minus the effective "
            "field or coupling that goes with that moment in the region's belief."
        )
        derivation.say("The smaller regions' fields and couplings follow from their probabilities:")
        self._log_parameters(free.saddle_point, system)
        derivation.say("The free energy {} is stationary in the moments where", symbol("f"))
        self._solve(free.saddle_point)
        for parameter, source in free.explicit.items():
            if source != 0:
                derivation.define(free.fields[parameter], self._collected(source))
        if any(source == 0 for source in free.explicit.values()):
            derivation.say("The largest regions have no other effective field or coupling.")
        derivation.say(
            "Where a set of sites lies in several ways within the largest regions, its marginals "
            "must agree, and so must their fields and couplings:"
        )
        self._log_parameters(free.consistency, system)
        self._solve(free.consistency)
        derivation.unknowns += free.multipliers.values()
        derivation.observed += free.multipliers.values()

    def _log_parameters(self, equations: list[Equation], system: ClosedSystem) -> None:
        """Define those that the equations read off marginals."""
        for equation in equations:
            used = {*equation.shares, *equation.source.free_symbols}
            for name in (x for x in self.free.beliefs.logarithms if x in used):
                if name in self._unshown:
                    value = self._unshown.pop(name)
                    self.derivation.define(name, value, *self._inverse_tanh(name, system))

    def _solve(self, equations: list[Equation]) -> None:
        for equation in equations:
            self.derivation.equate(equation.left, self._collected(equation.source))
            self.derivation.unknowns.append(self.free.fields[equation.parameter])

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
        for constraint in free.multipliers:
            chi, own = constraint_sides(free, constraint)
            # Unscaled, both sides vanish in a frozen state, which would pass for a root.
            scale = self._variances(constraint.covariance) if constraint.state is None else own**2
            # The page has them among the equations of state.
            with derivation.only("program"):
                derivation.equate(chi, own, scale)

    def _variances(self, between: Covariance) -> Expr:
        """The product of those of a covariance's two statistics."""
        sites = [site for site, _ in between.orbit.subsets[: len(between.orbit)]]
        names = {(c.sector, c.orbit, c.powers): name for c, name in self._covariances.items()}
        ends = zip((sites[0], sites[-1]), between.powers[0], strict=True)
        return prod(names[between.sector, site, ((n, n),)] for site, n in ends)


def _multipliers_in(term: Expr) -> list[str]:
    return sorted(x.name for x in term.free_symbols if is_multiplier(x))


def constraint_sides(free: FreeEnergy, constraint: Constraint) -> tuple[Expr, Expr]:
    """The response, and the beliefs' own estimate of the same."""
    by_state = constraint.state is not None
    parts = {c: n * (len(c.powers) if by_state else 1) for c, n in constraint.parts.items()}
    chi, own = (
        sympy.Add(*(n * name(each) for each, n in parts.items()))
        for name in (free.names.response, free.names.covariance)
    )
    return chi, own
