"""The saddle point and the constraints of a `FreeEnergy`, reduced to few unknowns.

The beliefs can be described by their moments or by their log-parameters. Whichever leaves fewer
unknowns is taken, and then each multiplier that an equation gives outright is solved for.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial

import sympy

from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins
from symcvi.model._statistics import Parameter
from symcvi.symbolic._formulas import Formulas
from symcvi.symbolic._free_energy import Equation, FreeEnergy
from symcvi.symbolic._hessian import has_one_row
from symcvi.symbolic._simplify import collected, hyperbolic, logarithm, rational
from symcvi.symbolic._symbols import Expr, beta, symbol

# A region with more distinct probabilities than this names them, rather than spelling them out.
_SPELLED = 3


class ClosedSystem:
    """`put` puts in the parameters that were given. The graph's responses χ are left as names."""

    def __init__(self, free: FreeEnergy, put: Callable[[Expr], Expr]) -> None:
        self._free, self._put = free, put
        self.formulas = Formulas()
        # The means of a spin's even powers, which do not vanish with the correlations.
        self._even = [
            name
            for each, name in free.moments.items()
            if len(each.orbit) == 1 and free.statistics.spins.invariant(each.labels[0])
        ]
        # Each moment of one or two sites, in the magnetisations and covariances that are reported.
        self._change: dict[Expr, Expr] = {}
        # For each moment, the quantity that takes its place, and that one's value in the moments.
        self._coordinates = self._reported()
        for name, value in self._change.items():
            self.formulas.offer(name, partial(rational, value))
        for each in (c for c in free.covariances if len(c.orbit) == 1):
            self.formulas.offer(
                free.names.covariance(each), partial(self._polynomial, free.covariances[each])
            )
        # The multipliers that the sum rule gives, whose constraints it replaces.
        self.summed = self._sum_rule()
        pairs = [name for c, name in free.multipliers.items() if len(c.covariance.orbit) == 2]
        solved = [x for x in free.saddle_point if len(x.parameter.statistic.orbit) == 2]
        given = sum(x.source.has(*pairs) for x in solved) if pairs else 0
        by_parameters = len(free.saddle_point) + len(free.consistency) - given
        self.in_moments = len(free.moments) - len(pairs) <= by_parameters
        self.unknowns: list[Expr] = []
        self.equations: list[tuple[Expr, Expr]] = []
        for region in (r for r in free.weight if self.in_moments or not r.outer):
            for name in self._states(region):
                self.formulas.offer(name, partial(self._probability, region, name))
        stationary = self._by_moments() if self.in_moments else self._by_parameters()
        self._solve(stationary, pairs)
        self.unknowns += [x for x in free.multipliers.values() if x not in self.formulas]

    @property
    def magnetisations(self) -> list[Expr]:
        return [y for s, y in self._coordinates.items() if len(s) == 1 for y in y]

    def _reported(self) -> dict[Orbit, dict[Expr, Expr]]:
        """For each set, what describes its belief, with the values of those in the moments."""
        free, found = self._free, {}
        potts = isinstance(free.statistics.spins, PottsSpins)
        for orbit in free.regions.orbits:
            moments = [name for each, name in free.moments.items() if each.orbit is orbit]
            own = {name: name for name in moments}
            if len(orbit) == 2:
                listed = (each for each in free.covariances if each.orbit is orbit)
                own = {free.names.covariance(each): free.covariances[each] for each in listed}
            elif len(orbit) == 1 and potts and moments:
                mean = free.variable_mean(orbit, free.statistics.sectors[0])
                own = {symbol("M", free.names.tag(orbit)): mean}
            found[orbit] = own = {name: self._put(value) for name, value in own.items()}
            if moments and [*own] != moments:
                sides = [value.xreplace(self._change) - name for name, value in own.items()]
                matrix, right = sympy.linear_eq_to_matrix(sides, moments)
                self._change |= zip(moments, matrix.LUsolve(right), strict=True)
        return found

    def _polynomial(self, in_moments: Expr) -> Expr:
        return rational(self._put(in_moments).xreplace(self._change), self._even)

    def _sum_rule(self) -> list[Expr]:
        """χ⁻¹χ = 1 on a site reads Σ λ C = 0 once every χ in it is a belief's own C.

        The regions' inverse covariances then give 1, since their counting numbers sum to 1.
        """
        free, found = self._free, list[Expr]()
        if not (free.loop_corrected and has_one_row(free.statistics)):
            return found
        for site in (each for each in free.covariances if len(each.orbit) == 1):
            total = sympy.S.Zero
            for pair in (c for c in free.covariances if len(c.orbit) == 2):
                ends = len(site.orbit.within(pair.orbit)) * (pair.sector == site.sector)
                count = ends * free.density[pair.orbit] / free.density[site.orbit]
                total += self._put(count) * free.multiplier(pair) * free.names.covariance(pair)
            value = -sympy.factor_terms(total) / free.names.covariance(site)
            found.append(self.formulas.define(free.multiplier(site), value))
        return found

    def _states(self, region: Orbit) -> dict[Expr, tuple[int, ...]]:
        """A state for each of a region's named probabilities."""
        names = self._free.beliefs.of(region).probabilities
        members = self._free.statistics.classes(region).members
        return {name: states[0] for name, states in zip(names, members, strict=True)}

    def _probability(self, region: Orbit, name: Expr) -> Expr:
        return self._polynomial(self._free.beliefs.in_moments(region)(self._states(region)[name]))

    def _logarithm(self, powers: dict[Expr, Expr]) -> Expr:
        """A log-parameter, from its probabilities' powers. Equal probabilities share one name."""
        regions = (r for r in self._free.weight if powers.keys() <= self._states(r).keys())
        first: dict[Expr, Expr] = {}
        for name in self._states(next(regions)):
            first.setdefault(self.formulas[name], name)
        merged: dict[Expr, Expr] = defaultdict(int)
        for name, power in powers.items():
            value = self.formulas[name]
            merged[value if len(first) <= _SPELLED else first[value]] += power
        return logarithm(merged, self._even)

    def _by_moments(self) -> list[Equation]:
        free = self._free
        self.unknowns += [name for own in self._coordinates.values() for name in own]
        for parameter, theta in free.fields.items():
            powers = free.beliefs.log_powers(parameter.region, parameter.instances[0])
            self.formulas.offer(theta, partial(self._logarithm, powers))
        alone = [Equation(p, {free.fields[p]: sympy.S.One}, x) for p, x in free.explicit.items()]
        return free.saddle_point + alone

    def _by_parameters(self) -> list[Equation]:
        free, formulas = self._free, self.formulas
        self.unknowns += [free.fields[x.parameter] for x in free.saddle_point + free.consistency]
        for parameter, source in free.explicit.items():
            formulas.define(free.fields[parameter], self._source(source))
        for region, Z in free.beliefs.normalisers.items():
            formulas.offer(Z, partial(hyperbolic, self._put(free.definitions[Z]), self.odd))
            for name in self._states(region):
                formulas.define(name, free.definitions[name])
        for orbit, own in self._coordinates.items():
            for name, value in own.items():
                formulas.offer(name, partial(self._average, orbit, value))
        for parameter in (x.parameter for x in free.consistency):
            moment = free.moments[parameter.statistic]
            self.equations.append((self._polynomial(moment), self._mean({parameter: sympy.S.One})))
        return free.saddle_point

    @cached_property
    def odd(self) -> list[Expr]:
        """The log-parameters that change sign with the spins."""
        spins, fields = self._free.statistics.spins, self._free.fields.items()
        return [theta for p, theta in fields if not spins.invariant(p.statistic.labels[0])]

    def _average(self, orbit: Orbit, in_moments: Expr) -> Expr:
        """Its linear terms are one mean, in the belief that defines this set's moments."""
        moments = self._free.moments
        region = next(s.parameters[0].region for s in moments if s.orbit is orbit)
        places = {
            m: p for s, m in moments.items() for p in s.parameters[::-1] if p.region is region
        }
        slopes: dict[Parameter, Expr] = defaultdict(int)
        constant = products = sympy.S.Zero
        for term in sympy.Add.make_args(sympy.expand(in_moments)):
            factor, moment = term.as_independent(*moments.values(), as_Add=False)
            if moment in places:
                slopes[places[moment]] += factor
            elif moment == 1:
                constant += term
            else:
                products += term
        return self._mean(slopes, constant) + self._polynomial(products)

    def _mean(self, slopes: dict[Parameter, Expr], constant: Expr = 0) -> Expr:
        """Of a sum of statistics, each in the place that a log-parameter acts on."""
        beliefs, region = self._free.beliefs, next(iter(slopes)).region
        belief, Z, terms = beliefs.of(region), beliefs.normalisers[region], []
        for count, totals, name in zip(
            belief.sizes, beliefs.totals[region], belief.probabilities, strict=True
        ):
            value = constant + sum(n * totals[p] / len(p.instances) for p, n in slopes.items())
            terms.append(sympy.factor(self._put(count * value)) * beliefs.definitions[name] * Z)
        return hyperbolic(sympy.Add(*terms), self.odd) / Z

    def _source(self, source: Expr) -> Expr:
        free = self._free
        moments = [name for own in self._coordinates.values() for name in own]
        value = self._put(source).xreplace(self._change)
        return collected(value, [beta, *free.multipliers.values()], moments)

    def _solve(self, stationary: Iterable[Equation], pairs: Collection[Expr]) -> None:
        """An equation on a pair gives that pair's multiplier, if it holds only one unknown one."""
        free, formulas, rest = self._free, self.formulas, []
        for equation in sorted(stationary, key=lambda x: sum(map(x.source.has, pairs))):
            shares = {x: sympy.factor(self._put(n)) for x, n in equation.shares.items()}
            for theta in shares.keys() & free.beliefs.logarithms.keys():
                formulas.offer(theta, partial(self._logarithm, free.beliefs.logarithms[theta]))
            left = sympy.Add(*(n * theta for theta, n in shares.items()))
            right, orbit = self._source(equation.source), equation.parameter.statistic.orbit
            unsolved = [x for x in pairs if right.has(x) and x not in formulas]
            known = sympy.expand(right.xreplace(dict.fromkeys(unsolved, sympy.S.Zero)))
            alone = len(orbit) == 2 and len(unsolved) == 1
            if alone and unsolved[0] not in formulas.needs(left, known):
                slope = right.diff(*unsolved)
                terms = (*sympy.Add.make_args(left), *sympy.Add.make_args(-known))
                formulas.define(unsolved[0], sympy.Add(*(sympy.factor(x / slope) for x in terms)))
            else:
                rest.append((len(orbit), left, right))
        self.equations[:0] = [(left, right) for _, left, right in sorted(rest, key=lambda x: x[0])]
