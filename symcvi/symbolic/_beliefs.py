"""The regions' beliefs, as definitions: in log-parameters, and as linear functions of moments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import prod

import sympy
from sympy.polys.matrices import DomainMatrix

from symcvi.model._regions import Orbit, Positions
from symcvi.model._spins import PottsSpins, State
from symcvi.model._statistics import Instance, Parameter, Statistics
from symcvi.symbolic._symbols import Expr, Names, q, symbol


def inverse(matrix: Expr) -> Expr:
    return DomainMatrix.from_Matrix(matrix).to_field().inv().to_Matrix()


@dataclass(frozen=True)
class Belief:
    """For each class of a subset's states: the probability of one state, and how many it has."""

    probabilities: list[Expr]
    sizes: list[Expr]


class Beliefs:
    """Each method adds what it names to `definitions`, after whatever that depends on."""

    def __init__(self, statistics: Statistics, names: Names) -> None:
        self._statistics, self._names, spins = statistics, names, statistics.spins
        self.q = sympy.Integer(spins.q) if isinstance(spins, PottsSpins) and spins.q else q
        self.definitions: dict[Expr, Expr] = {}
        # For each outer region and each class, the total of the statistic that goes with each θ.
        self.totals: dict[Orbit, list[dict[Parameter, Expr]]] = {}
        # For each θ that is read off a marginal: θ = Σ power × log(probability).
        self.logarithms: dict[Expr, dict[Expr, Expr]] = {}
        # Each outer region's Z.
        self.normalisers: dict[Orbit, Expr] = {}
        # Each marginal that was taken: by its subset, the outer region, and its place in that.
        self.marginals: dict[tuple[Orbit, Orbit, Positions], Belief] = {}
        # The θ that was read off for each place of a statistic, by the name that was asked for.
        self.read_off: dict[tuple[Expr, Instance], Expr] = {}
        self._outer: dict[Orbit, Belief] = {}
        self._named: dict[object, Expr] = {}
        self._design = cache(self._inverse_design)
        self._marginal = cache(self._marginalise)
        self.in_moments = cache(self._in_moments)

    def define(self, name: Expr, value: Expr) -> Expr:
        """Name a value, with a further number if the name is taken."""
        base, count = name.name, 1
        while name in self.definitions:
            count += 1
            name = symbol(base, f"n{count}")
        self.definitions[name] = sympy.S(value)
        return name

    def _once(self, key: object, name: Expr, value: Expr) -> Expr:
        """Symmetry often gives two things the same value, and they then share one name."""
        if key not in self._named:
            self._named[key] = self.define(name, value)
        return self._named[key]

    def _sizes(self, orbit: Orbit, marginal: bool) -> list[Expr]:
        sizes = self._statistics.classes(orbit, marginal=marginal).sizes(self.q)
        return [sympy.factor(size) for size in sizes]

    def exponential_family(self, region: Orbit, fields: dict[Parameter, Expr]) -> None:
        """Define an outer region's probabilities from its θ, and then the moments that it owns.

        For a pair of Ising spins this is the paper's eq:qpairBethe. It is normalised (eq:consNorm)
        and positive whatever the θ are, so Newton's method cannot leave the simplex.
        """
        statistics, names = self._statistics, self._names
        own = [each for each in statistics.parameters if each.region is region]
        examples = [states[0] for states in statistics.classes(region).members]
        self.totals[region] = totals = [
            {p: sympy.S(sum(statistics.value(region, x, state) for x in p.instances)) for p in own}
            for state in examples
        ]
        weights = [sympy.exp(sympy.Add(*(n * fields[p] for p, n in t.items()))) for t in totals]
        sizes = self._sizes(region, False)
        several = len(statistics.regions.outer) > 1
        total = sympy.Add(*(n * w for n, w in zip(sizes, weights, strict=True)))
        Z = self.define(symbol("Z", names.region(region) * several), total)
        self.normalisers[region] = Z
        probabilities = [
            self.define(names.probability(region, states), weight / Z)
            for states, weight in zip(statistics.classes(region).members, weights, strict=True)
        ]
        self._outer[region] = Belief(probabilities, sizes)
        for each in (p for p in own if p is p.statistic.parameters[0]):
            terms = zip(sizes, totals, probabilities, strict=True)
            mean = sympy.Add(*(n * t[each] * p / len(each.instances) for n, t, p in terms))
            self.define(names.moment(each.statistic), mean)

    def of(self, orbit: Orbit) -> Belief:
        """A region's belief. An inner one is a marginal of the first outer region that holds it."""
        if orbit.outer:
            return self._outer[orbit]
        outer = self._statistics.regions.outer
        return self._marginal(orbit, *next((r, x) for r in outer for x in orbit.within(r)))

    def _marginalise(self, orbit: Orbit, region: Orbit, positions: Positions) -> Belief:
        """The paper's eq:consMarg: an inner belief is a sum over the rest of an outer region."""
        statistics = self._statistics
        classes, sizes = statistics.classes(orbit, marginal=True), self._sizes(orbit, True)
        counts: list[dict[Expr, Expr]] = [defaultdict(int) for _ in sizes]
        whole = zip(
            self._outer[region].probabilities, statistics.classes(region).members, strict=True
        )
        for probability, states in whole:
            for state in states:
                part = classes.index(tuple(state[i] for i in positions))
                counts[part][probability] += statistics.spins.multiplicity(state, self.q)
        first = next(r for r in statistics.regions.outer if orbit.within(r))
        source = self._names.region(region) * (region is not first)
        probabilities = []
        for row, size, states in zip(counts, sizes, classes.members, strict=True):
            value = sympy.Add(*(sympy.factor(n / size) * p for p, n in row.items()))
            name = self._names.probability(orbit, states, source)
            probabilities.append(self._once(value, name, value))
        return self.marginals.setdefault((orbit, region, positions), Belief(probabilities, sizes))

    def _inverse_design(self, orbit: Orbit) -> tuple[list[Instance], Expr]:
        """The subset's statistics, and the inverse of the matrix of their values on each class.

        It takes log q to the θ, and its transpose takes the moments to the classes' shares.
        """
        statistics = self._statistics
        instances = [instance for _, instance in statistics.instances(orbit)]
        rows = [
            [1, *(statistics.value(orbit, instance, states[0]) for instance in instances)]
            for states in statistics.classes(orbit, marginal=True).members
        ]
        return instances, inverse(sympy.Matrix(rows))

    def log_powers(
        self, orbit: Orbit, instance: Instance, belief: Belief | None = None
    ) -> dict[Expr, Expr]:
        """θ = Σ power × log(probability), in this marginal or else in the region's own belief."""
        instances, matrix = self._design(orbit)
        states = self._statistics.classes(orbit, marginal=True).members
        index = self._statistics.classes(orbit, marginal=belief is not None).index
        probabilities = (belief or self.of(orbit)).probabilities
        powers: dict[Expr, Expr] = defaultdict(int)
        for (state, *_), power in zip(
            states, matrix.row(1 + instances.index(instance)), strict=True
        ):
            powers[probabilities[index(state)]] += power
        return {p: power for p, power in powers.items() if power}

    def log_parameter(self, name: Expr, orbit: Orbit, belief: Belief, instance: Instance) -> Expr:
        """A statistic's θ in a marginal, which is also the slope of Σ q log q in its moment."""
        powers = self.log_powers(orbit, instance, belief)
        scale = sympy.ilcm(1, 1, *(power.q for power in powers.values()))
        if sum(abs(power) for power in powers.values()) * scale <= 4:
            value = sympy.log(prod(p ** (scale * power) for p, power in powers.items())) / scale
        else:
            value = sympy.Add(*(power * sympy.log(p) for p, power in powers.items()))
        found = self.read_off[name, instance] = self._once((name, value), name, value)
        self.logarithms[found] = powers
        return found

    def marginal_parameter(self, parameter: Parameter) -> Expr:
        """The θ that the marginal of a parameter's region has, on that parameter's own subset."""
        orbit, (positions, label) = parameter.statistic.orbit, parameter.instances[0]
        belief = self._marginal(orbit, parameter.region, positions)
        name = symbol(self._names.parameter(parameter).name, "marginal")
        return self.log_parameter(name, orbit, belief, (tuple(range(len(orbit))), label))

    def _in_moments(self, orbit: Orbit) -> Callable[[State], Expr]:
        """The probability of a subset's state, which is linear in the moments (eq:CCbasis)."""
        statistics, matrix = self._statistics, self._design(orbit)[1]
        shares, sizes = matrix.T * self._moments(orbit), self._sizes(orbit, True)
        index = statistics.classes(orbit, marginal=True).index
        return lambda state: shares[index(state)] / sizes[index(state)]

    def mean(self, orbit: Orbit, function: Callable[[State], Expr]) -> Expr:
        """In the moments. The function may tell three Potts states apart."""
        statistics, sizes = self._statistics, self._sizes(orbit, True)
        spins, index = statistics.spins, statistics.classes(orbit, marginal=True).index
        sums = [sympy.S.Zero] * len(sizes)
        for state in spins.states(orbit.sites, 3):
            sums[index(state)] += spins.multiplicity(state, self.q, 3) * function(state)
        means = sympy.Matrix([total / size for total, size in zip(sums, sizes, strict=True)])
        return self.tidy((self._design(orbit)[1] * means).dot(self._moments(orbit)))

    def _moments(self, orbit: Orbit) -> Expr:
        held = self._statistics.instances(orbit)
        return sympy.Matrix([1, *(self._names.moment(statistic) for statistic, _ in held)])

    def tidy(self, polynomial: Expr) -> Expr:
        return sympy.expand(sympy.cancel(polynomial) if polynomial.has(q) else polynomial)
