"""What a symmetry, or a change of cell, makes of a log-parameter or a multiplier."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import lru_cache
from itertools import product
from math import prod
from typing import TypeAlias, TypeVar

from symcvi.model._cell import Points
from symcvi.model._components import PottsComponents
from symcvi.model._relabelling import Relabelling
from symcvi.model._spins import Label, PottsSpins, Rational, Sector, Spins
from symcvi.model._statistics import Constraint, Parameter, Statistics

Conjugate: TypeAlias = Parameter | Constraint
# A sum of these, each times a weight. It is empty for a value of 0.
Image: TypeAlias = dict[Conjugate, Rational]
_Key = TypeVar("_Key")


def conjugates(statistics: Statistics) -> list[Conjugate]:
    return [*statistics.parameters, *statistics.constraints]


def summed(terms: Iterable[tuple[_Key, Rational]]) -> dict[_Key, Rational]:
    """Like terms are collected, and those that cancel are dropped."""
    found: dict[_Key, Rational] = defaultdict(int)
    for key, weight in terms:
        found[key] += weight
    return {key: weight for key, weight in found.items() if weight}


def substituted(value: Image, known: Mapping[Conjugate, Image]) -> Image:
    parts = ((known.get(each, {each: 1}), weight) for each, weight in value.items())
    return summed((each, weight * n) for part, weight in parts for each, n in part.items())


def image(
    each: Conjugate,
    spins: Spins,
    target: Statistics,
    back: Callable[[Points], Points],
    relabelling: Relabelling = (),
) -> Image:
    """Its value in a state that is the target's, moved and relabelled.

    `spins` are its own, and `back` takes its points to those of the target.
    """
    if isinstance(spins, PottsComponents):
        if isinstance(each, Parameter):
            return _projected_parameter(each, spins, target, back, relabelling)
        return _projected_multiplier(each, spins, target, back, relabelling)
    found: Conjugate | None
    if isinstance(each, Parameter):
        found = target.parameter_at(back(each.region.points), each.instances[0])
        odd = not target.spins.invariant(each.instances[0][1])
    else:
        found = target.constraint_at(back(each.covariance.orbit.points), each, bool(relabelling))
        odd = each.state is None and sum(each.covariance.powers[0]) % 2 == 1
    return {found: -1 if relabelling and odd else 1} if found else {}


def _projected_parameter(
    each: Parameter,
    spins: PottsComponents,
    target: Statistics,
    back: Callable[[Points], Points],
    relabelling: Relabelling,
) -> Image:
    """Products of components are orthogonal, so a θ is a projection of the region's log belief."""
    region, order = target.regions.locate(back(each.region.points))
    own = {order.index(i): n for i, n in zip(*each.instances[0], strict=True)}
    return summed(
        (other, _overlap(spins, tuple(own.get(i, 0) for i in at), target.spins, label, relabelling))
        for other in target.parameters
        if other.region is region
        for at, label in other.instances
        if own.keys() <= {*at}
    )


@lru_cache(maxsize=2**16)
def _overlap(
    spins: PottsComponents, own: Label, theirs: Spins, label: Label, relabelling: Relabelling
) -> Rational:
    """The weight of a product of components in one of the target's statistics, once relabelled."""
    if isinstance(theirs, PottsComponents):
        pairs = zip(own, label, strict=True)
        return prod(theirs.relabelled(m, relabelling).get(n, 0) for n, m in pairs)
    sites, states = (0,) * len(own), relabelling or range(spins.q)
    total = sum(
        value * spins.value(sites, own, tuple(states[x] for x in state))
        for state in spins.states(sites)
        if (value := theirs.value(sites, label, state))
    )
    return total / prod(map(spins.square, own), start=Fraction(1))


def _projected_multiplier(
    each: Constraint,
    spins: PottsComponents,
    target: Statistics,
    back: Callable[[Points], Points],
    relabelling: Relabelling,
) -> Image:
    """The multipliers on a site or pair make one matrix Λ(x, y) over the states of its ends."""
    q, (a, b) = spins.q, each.covariance.powers[0]
    orbit, order = target.regions.locate(back(each.covariance.orbit.points))
    reading: dict[tuple[int, int], Rational]
    if (x := each.state) is not None:
        # This combination picks out the diagonal, whatever constants the rows and columns hold.
        y, z = (x + 1) % q, (x + 2) % q
        reading = {(x, x): 1, (x, y): -1, (z, x): -1, (z, y): 1}
    else:
        pairs = product(range(q), repeat=2)
        reading = {(x, y): spins.indicator(0, x)[a] * spins.indicator(0, y)[b] for x, y in pairs}
    before = (relabelling or range(q)).index

    def element(sector: Sector, powers: tuple[int, int], x: int, y: int) -> Rational:
        x, y = (before(x), before(y))[:: -1 if order[0] else 1]
        if isinstance(target.spins, PottsSpins) and sector.across:
            # One λ acts alike on all the components that the sector stands for.
            components = range(1 + (sector.name == "transverse"), q)
            shares = (spins.indicator(0, x)[n] * spins.power(0, n, y) for n in components)
            return spins.square(1) * sum(shares)
        return spins.value((0, 0), powers, (x, y))

    return summed(
        (other, share * weight * element(covariance.sector, powers, x, y))
        for other in target.constraints
        if other.covariance.orbit is orbit
        for covariance, share in other.parts.items()
        for powers in covariance.powers
        for (x, y), weight in reading.items()
    )


@lru_cache(maxsize=32)
def ties(statistics: Statistics) -> dict[Conjugate, Image]:
    """Those that an ordered state's relabellings fix in terms of the others.

    In a Néel state without a field, for instance, θ on one sublattice is −θ on the other.
    """
    parameters = (each for statistic in statistics.all for each in statistic.parameters)
    listed: list[Conjugate] = [*parameters, *statistics.constraints]
    found: dict[Conjugate, Image] = {}
    for move, each in product(statistics.ansatz.restoring, listed):
        moved = image(each, statistics.spins, statistics, move.inverse.of, move.relabelling)
        if zero := substituted(summed([*moved.items(), (each, -1)]), found):
            last = max(zero, key=listed.index)
            scale = -1 / Fraction(zero.pop(last))
            solved: Image = {other: weight * scale for other, weight in zero.items()}
            found = {x: substituted(value, {last: solved}) for x, value in found.items()}
            found[last] = solved
    return found


def independent_equations(
    statistics: Statistics, parameters: list[Parameter]
) -> dict[Conjugate, tuple[Parameter, int]]:
    """For each θ that is not tied, the θ whose equation is to fix it, and a sign.

    A statistic's first θ has the equation of stationarity, and each other one says that its
    marginal equals the first's. Symmetry makes some of these repeat others. Those of consistency
    are chosen first, since stationarity has the symmetry only where the marginals agree.
    """
    found: dict[Conjugate, tuple[Parameter, int]] = {}
    solved: list[dict[Conjugate, Image]] = []
    for each in sorted(parameters, key=lambda p: p is p.statistic.parameters[0]):
        first = each.statistic.parameters[0]
        row = substituted({each: 1} if each is first else {each: 1, first: -1}, ties(statistics))
        for earlier in solved:
            row = substituted(row, earlier) if row.keys() & earlier.keys() else row
        if row:
            pivot = each if each in row else next(iter(row))
            slope = Fraction(row.pop(pivot))
            found[pivot] = each, 1 if slope > 0 else -1
            solved.append({pivot: {other: -weight / slope for other, weight in row.items()}})
    return found
