"""The constrained free energy of a set of regions, and its saddle-point equations.

    βf = β energy + Σ_regions (density)(counting number) Σ q log q + ½ Σ_ij λ_ij C_ij

This is the paper's Lagrangian (its eq:Lagrangian2), per site. Symmetry leaves one moment for each
orbit of statistics, and every belief is linear in the moments. The result is one list of
definitions and equations, which `derive` prints and the solver compiles.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import prod

import sympy

from symcvi.model._ansatz import Ansatz
from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins, Sector, State
from symcvi.model._statistics import Covariance, Parameter, Statistic, statistics_of
from symcvi.symbolic._beliefs import Beliefs
from symcvi.symbolic._symbols import E0, Expr, Names, beta, symbol, z


@dataclass(frozen=True)
class Equation:
    """Σ share × θ = source. It fixes one log-parameter of an outer region."""

    parameter: Parameter
    shares: dict[Expr, Expr]
    source: Expr

    @property
    def left(self) -> Expr:
        return sympy.Add(*(share * theta for theta, share in self.shares.items()))


class FreeEnergy:
    """`densities` may replace the regions' own, as by polynomials in the dimension."""

    def __init__(self, ansatz: Ansatz, densities: Mapping[Orbit, Expr] | None = None) -> None:
        self.ansatz = ansatz
        self.statistics = statistics = statistics_of(ansatz)
        self.regions = regions = statistics.regions
        self.names = names = Names(statistics)
        self.beliefs = beliefs = Beliefs(statistics, names)
        self.definitions = beliefs.definitions
        self.density = {o: sympy.S(d) for o, d in (densities or regions.densities(z)).items()}
        self.weight = {o: sympy.factor(w) for o, w in regions.weights(self.density).items()}
        # The mean number of nearest neighbours.
        self.degree = 2 * sum(self.density[bond] for bond in regions.bonds)
        # One for each of the ansatz's terms.
        self.couplings = [
            sympy.Symbol(f"coupling_{n}", real=True) for n in range(len(ansatz.terms))
        ]
        self.moments = {s: names.moment(s) for s in statistics.all if s.parameters}
        self.multipliers = {each: names.multiplier(each) for each in statistics.constraints}

        # The beliefs' own covariances, as polynomials in the moments. Mean field's pairs have none.
        held = (each for each in statistics.covariances if each.orbit.holders)
        self.covariances = {each: self._covariance(each) for each in held}
        offset = statistics.spins.offset
        self.energy = E0 - sum(
            self._density(s) * self.couplings[s.term] * (self._mean(s) + offset(s.labels[0]))
            for s in statistics.all
            if s.term is not None
        )
        without_entropy = beta * self.energy + self.penalty(self.covariances)
        # ∂f/∂m = 0 says that this equals Σ share × θ, over the regions that hold the statistic.
        sources = {
            s: sympy.expand(-without_entropy.diff(m) / self._density(s))
            for s, m in self.moments.items()
        }
        # A θ that one region alone has needs no solving, unless its source has moments in it.
        self.explicit = {
            s.parameters[0]: source
            for s, source in sources.items()
            if not s.orbit.shared and not source.has(*self.moments.values())
        }
        self.fields = {p: names.parameter(p) for p in statistics.parameters}
        for parameter, source in self.explicit.items():
            beliefs.define(self.fields[parameter], source)
        active = {p: 0 if self.explicit.get(p) == 0 else theta for p, theta in self.fields.items()}
        for region in regions.outer:
            beliefs.exponential_family(region, active)
        self.entropies = {region: self._entropy(region) for region in self.weight}
        self.entropy = sum(self.weight[region] * S for region, S in self.entropies.items())
        for each, value in self.covariances.items():
            beliefs.define(names.covariance(each), value)
        unknown = [s for s in sources if s.parameters[0] not in self.explicit]
        self.saddle_point = [self._stationary(s, sources[s]) for s in unknown]
        self.consistency = [self._consistent(p) for s in unknown for p in s.parameters[1:]]

    @property
    def loop_corrected(self) -> bool:
        """Whether the Gaussian fluctuations that the regions miss make a potential.

        Where regions share single sites only, χ⁻¹ = Σ c C⁻¹ − Λ, with each region's covariance
        matrix C of its sites' statistics. The slope of log det χ⁻¹ + Σ c log det C in that C is
        c C⁻¹ (C − χ) C⁻¹, which vanishes if every covariance is constrained. So half of that sum
        can be added to βf without moving its saddle point.
        """
        method = self.ansatz.method
        overlapping = any(orbit.shared and len(orbit) > 1 for orbit in self.regions.orbits)
        return method.diagonal and method.off_diagonal and not overlapping

    def over_sectors(self, values: Iterable[Expr]) -> Expr:
        """Sum a value for each sector. One may stand for several directions of Potts spins."""
        copies = (self.statistics.spins.copies(s, self.beliefs.q) for s in self.statistics.sectors)
        return sympy.Add(*(n * value for n, value in zip(copies, values, strict=True)))

    def _density(self, statistic: Statistic) -> Expr:
        return self.density[statistic.orbit] * len(statistic.labels)

    def variable_mean(self, site: Orbit, sector: Sector, power: int = 1) -> Expr:
        return self.beliefs.mean(site, lambda state: self._variable(sector, site, state, 0, power))

    def _variable(self, sector: Sector, orbit: Orbit, state: State, at: int, power: int) -> Expr:
        site, q = orbit.sites[at], self.beliefs.q
        return sympy.S(self.statistics.spins.variable(sector, site, state[at], q, power))

    def _covariance(self, covariance: Covariance) -> Expr:
        """The beliefs' own estimate C of a covariance: the paper's eq:Vp."""
        sector, orbit, (a, b) = covariance.sector, covariance.orbit, covariance.powers[0]

        def mean(first: int, last: int) -> Expr:
            return self.beliefs.mean(
                orbit,
                lambda state: (
                    self._variable(sector, orbit, state, 0, first)
                    * self._variable(sector, orbit, state, -1, last)
                ),
            )

        norm = self.statistics.spins.norm(sector, self.beliefs.q)
        return self.beliefs.tidy(norm * (mean(a, b) - mean(a, 0) * mean(0, b)))

    def _sites_of(self, orbit: Orbit) -> list[Orbit]:
        return [site for site, _ in orbit.subsets[: len(orbit)]]

    def _factors(self, statistic: Statistic) -> list[Expr]:
        """The mean of each power in a product of spins."""
        sector = self.statistics.sectors[0]
        pairs = zip(self._sites_of(statistic.orbit), statistic.labels[0], strict=True)
        return [self.variable_mean(site, sector, power) for site, power in pairs]

    def _mean(self, statistic: Statistic) -> Expr:
        """Its moment, or in mean field its mean over independent sites."""
        spins, orbit = self.statistics.spins, statistic.orbit
        if statistic in self.moments:
            return self.moments[statistic]
        if not isinstance(spins, PottsSpins):
            return prod(self._factors(statistic))
        first, second = map(self.beliefs.in_moments, self._sites_of(orbit))
        counts = ((x, spins.multiplicity(x, self.beliefs.q)) for x in spins.states((0,)))
        return self.beliefs.tidy(sum(count * first(x) * second(x) for x, count in counts))

    def multiplier(self, covariance: Covariance) -> Expr:
        """λ on a covariance, which is 0 where no constraint touches it."""
        parts = (c.parts.get(covariance, 0) * name for c, name in self.multipliers.items())
        return sympy.Add(*parts)

    def penalty(self, values: Mapping[Covariance, Expr]) -> Expr:
        """The multipliers' terms in the paper's Lagrangian, ½ Σ_ij λ_ij C_ij per site.

        Their χ is held fixed while the beliefs vary, so it is left out.
        """
        copies, total = self.statistics.spins.copies, sympy.S.Zero
        for each, value in values.items():
            count = self.density[each.orbit] * len(each.orbit) * len(each.powers) / 2
            total += copies(each.sector, self.beliefs.q) * count * self.multiplier(each) * value
        return total

    def direct(self, covariance: Covariance) -> Expr:
        """Λ: what the multipliers, and in mean field the energy, take from an element of χ⁻¹."""
        orbit, total = covariance.orbit, sympy.S.Zero
        for statistic in (s for s in self.statistics.all if s not in self.moments):
            assert statistic.term is not None
            strength = beta * self.couplings[statistic.term] * self._density(statistic)
            for ends in orbit.within(statistic.orbit) if len(orbit) == 2 else ():
                total += strength * self._curvature(statistic, ends, covariance)
        share = total / (self.density[orbit] * len(covariance.powers))
        return self.multiplier(covariance) + sympy.factor(share)

    def _curvature(self, statistic: Statistic, ends: tuple[int, ...], between: Covariance) -> Expr:
        """The second derivative of a term's mean-field mean, in the moments at two positions."""
        spins, sector, q = self.statistics.spins, between.sector, self.beliefs.q
        if isinstance(spins, PottsSpins):
            # δ(x, y) is a sum over the sectors of φ(x) φ(y)/Σ φ².
            squares = (
                spins.multiplicity(x, q, 3) * spins.variable(sector, 0, x[0], q) ** 2
                for x in spins.states((0,), 3)
            )
            return 1 / sympy.factor(spins.norm(sector, q) * sum(squares))
        if tuple(statistic.labels[0][i] for i in ends) not in between.powers:
            return 0
        return prod(mean for i, mean in enumerate(self._factors(statistic)) if i not in ends)

    def _entropy(self, region: Orbit) -> Expr:
        """One region's term in eq:regionfreeenergy, which for pairs is eq:bethefreeenergy."""
        belief = self.beliefs.of(region)
        terms = zip(belief.sizes, belief.probabilities, strict=True)
        value = sympy.Add(*(-size * p * sympy.log(p) for size, p in terms))
        return self.beliefs.define(symbol("S", self.names.region(region)), value)

    def _stationary(self, statistic: Statistic, source: Expr) -> Equation:
        """∂f/∂m = 0. For Ising pairs these are the paper's eq:appSaddle1 and eq:appSaddle2.

        The slope of a region's Σ q log q in a moment is that belief's own θ.
        """
        first = statistic.parameters[0]
        counts: dict[Expr, Expr] = defaultdict(int)
        for each in statistic.parameters:
            counts[self.fields[each]] += self.weight[each.region] * len(each.instances)
        for region, weight in self.weight.items():
            held = () if region.outer or not weight else self.statistics.instances(region)
            for instance in (instance for each, instance in held if each is statistic):
                name = self.names.inner_field(statistic, region)
                belief = self.beliefs.of(region)
                counts[self.beliefs.log_parameter(name, region, belief, instance)] += weight
        shares = {theta: sympy.factor(n / self._density(statistic)) for theta, n in counts.items()}
        return Equation(first, shares, source)

    def _consistent(self, parameter: Parameter) -> Equation:
        """eq:consMarg. Marginals are equal once their own θ, and their subsets' marginals, are."""
        first = parameter.statistic.parameters[0]
        own, reference = map(self.beliefs.marginal_parameter, (parameter, first))
        return Equation(parameter, {own: sympy.S.One}, reference)
