"""The moments, log-parameters and covariances that symmetry leaves to a set of regions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import product
from math import prod
from typing import TypeAlias

from symcvi import _limits
from symcvi._arithmetic import Scalar
from symcvi._errors import InputError
from symcvi.model._ansatz import Ansatz
from symcvi.model._cell import Points
from symcvi.model._move import numbered_orbits
from symcvi.model._regions import Orbit, Positions, Regions
from symcvi.model._spins import Label, Rational, Sector, State, ValuedSpins

# A statistic on some positions of a region, which are in the order of their own orbit's.
Instance: TypeAlias = tuple[Positions, Label]


@dataclass(eq=False)
class Statistic:
    """A function of the spins on every subset of one orbit. It has one moment."""

    orbit: Orbit
    # Those that the subset's own symmetry makes alike. The first stands for them.
    labels: list[Label]
    # Which of the ansatz's terms couples to it, if any does.
    term: int | None = None
    # The first belongs to the region whose belief defines the moment.
    parameters: list[Parameter] = field(default_factory=list)


@dataclass(eq=False)
class Parameter:
    """θ in an outer region's belief, q ∝ exp Σ θ (the sum of the statistic over `instances`)."""

    region: Orbit
    statistic: Statistic
    instances: list[Instance]


@dataclass(frozen=True, eq=False)
class Covariance:
    """Between two powers of a sector's variable, on one kind of site or across one kind of pair."""

    sector: Sector
    orbit: Orbit
    # Those that the subset's own symmetry makes alike. The first stands for them.
    powers: tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class Constraint:
    """C = χ for one covariance, or for the variance of one state's indicator."""

    # What its multiplier adds to the λ of each covariance.
    parts: Mapping[Covariance, Rational]
    state: int | None = None

    @property
    def covariance(self) -> Covariance:
        return next(iter(self.parts))


class Classes:
    """The states of a subset, in classes that symmetry gives one probability."""

    def __init__(self, ansatz: Ansatz, orbit: Orbit, symmetry: Sequence[Positions]) -> None:
        self._ansatz, self._sites, self._symmetry = ansatz, orbit.sites, symmetry
        members = defaultdict(list)
        for state in ansatz.spins.states(orbit.sites):
            members[self._least(state)].append(state)
        self.members: list[list[State]] = list(members.values())
        self._index = {least: i for i, least in enumerate(members)}

    def __len__(self) -> int:
        return len(self.members)

    def _least(self, state: State) -> State:
        spins, disordered = self._ansatz.spins, self._ansatz.disordered
        images = (tuple(state[i] for i in move) for move in self._symmetry)
        return min(spins.representative(self._sites, image, disordered) for image in images)

    def index(self, state: State) -> int:
        return self._index[self._least(state)]

    def sizes(self, q: Scalar) -> list[Scalar]:
        count = self._ansatz.spins.multiplicity
        return [sum(count(state, q) for state in states) for states in self.members]


class Statistics:
    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz, self.spins = ansatz, ansatz.spins
        self.regions = regions = Regions(ansatz)
        self.sectors = self.spins.sectors(ansatz.disordered)
        self._by_label: dict[tuple[Orbit, Label], Statistic] = {}
        for region in regions.outer:
            self._check_size(region)
        for orbit in regions.orbits:
            for label in self.labels(orbit) if orbit.holders else ():
                self.statistic(orbit, label)
        for number, (points, label) in enumerate(ansatz.terms):
            orbit, order = regions.locate(points)
            if not ansatz.disordered or self.spins.invariant(label):
                self.statistic(orbit, self._permuted(label, order)).term = number
        self.all = list(dict.fromkeys(self._by_label.values()))
        self._by_instance: dict[tuple[Orbit, Instance], Parameter] = {}
        self.parameters = [p for region in regions.outer for p in self._parameters(region)]
        if len(self.parameters) > _limits.LOG_PARAMETERS:
            raise InputError(
                f"with these spins the clusters have {len(self.parameters)} log-parameters, and "
                f"the limit is {_limits.LOG_PARAMETERS}. Use a smaller cluster."
            )
        self._classes: dict[tuple[Orbit, bool], Classes] = {}

    def _check_size(self, region: Orbit) -> None:
        if isinstance(self.spins, ValuedSpins):
            count = prod(map(self.spins.count, region.sites))
        else:
            count = (self.spins.q or len(region)) ** len(region)
        if count > _limits.REGION_STATES:
            raise InputError(
                f"a cluster of {len(region)} sites would have {count} states, and the limit is "
                f"{_limits.REGION_STATES}. Use a smaller cluster."
            )

    def labels(self, orbit: Orbit) -> list[Label]:
        """Of the statistics that may have a field in this state."""
        found = self.spins.labels(orbit.sites)
        return list(filter(self.spins.invariant, found)) if self.ansatz.disordered else found

    def _permuted(self, label: Label, order: Iterable[int]) -> Label:
        return self.spins.canonical(tuple(label[i] for i in order))

    def statistic(self, orbit: Orbit, label: Label) -> Statistic:
        if (orbit, label) not in self._by_label:
            labels = sorted({self._permuted(label, move) for move in orbit.symmetry})
            found = Statistic(orbit, labels)
            self._by_label |= {(orbit, each): found for each in labels}
        return self._by_label[orbit, label]

    def instances(self, region: Orbit) -> list[tuple[Statistic, Instance]]:
        return [
            (self.statistic(orbit, label), (positions, label))
            for orbit, positions in region.subsets
            for label in self.labels(orbit)
        ]

    def value(self, region: Orbit, instance: Instance, state: State) -> Rational:
        positions, label = instance
        sites, spins = (tuple(row[i] for i in positions) for row in (region.sites, state))
        return self.spins.value(sites, label, spins)

    def _least(self, instance: Instance, symmetry: Iterable[Positions]) -> Instance:
        def moved(move: Positions) -> Instance:
            positions, label = zip(*sorted(zip(map(move.__getitem__, instance[0]), instance[1])))  # noqa: B905
            return positions, self.spins.canonical(label)

        return min(map(moved, symmetry))

    def _parameters(self, region: Orbit) -> list[Parameter]:
        found: dict[Instance, Parameter] = {}
        for statistic, instance in self.instances(region):
            if (least := self._least(instance, region.symmetry)) not in found:
                found[least] = Parameter(region, statistic, [])
                statistic.parameters.append(found[least])
            found[least].instances.append(instance)
        self._by_instance |= {(region, least): each for least, each in found.items()}
        return sorted(found.values(), key=lambda each: self.all.index(each.statistic))

    def parameter_at(self, points: Points, instance: Instance) -> Parameter | None:
        """The θ of a statistic on some of an outer region's points. None if symmetry makes it 0."""
        region, order = self.regions.locate(points)
        placed = tuple(map(order.index, instance[0])), instance[1]
        return self._by_instance.get((region, self._least(placed, region.symmetry)))

    def constraint_at(self, points: Points, like: Constraint, reverse: bool) -> Constraint | None:
        """The counterpart, on these points, of a constraint in a state of any symmetry."""
        orbit, order = self.regions.locate(points)
        there = [each for each in self.constraints if each.covariance.orbit is orbit]
        if like.state is not None:
            index = self.classes(orbit).index
            last = len(self.spins.states(orbit.sites)) - 1
            state = index((last - like.state if reverse else like.state,))
            return next(each for each in there if index((each.state or 0,)) == state)
        powers = like.covariance.powers[0][:: -1 if order[0] else 1]
        alike = [each for each in there if powers in each.covariance.powers]
        # The sectors of an ordered Potts state are one in the disordered state.
        return max(alike, key=lambda c: c.covariance.sector == like.covariance.sector, default=None)

    def classes(self, orbit: Orbit, *, marginal: bool = False) -> Classes:
        """Of a region's belief. A marginal need not have its subset's symmetry until solved."""
        key = orbit, marginal or not orbit.outer
        if key not in self._classes:
            symmetry = [tuple(range(len(orbit)))] if key[1] else orbit.symmetry
            self._classes[key] = Classes(self.ansatz, orbit, symmetry)
        return self._classes[key]

    @cached_property
    def covariances(self) -> list[Covariance]:
        """Every element of χ that is constrained or reported, sector by sector."""
        found: dict[tuple[Sector, Orbit, tuple[int, int]], Covariance] = {}
        for sector, orbit in product(self.sectors, self.regions.sites + self.regions.pairs):
            ends = (self.spins.powers(sector, orbit.sites[i]) for i in (0, -1))
            for a, b in product(*ends):
                swaps = len(orbit) == 1 or len(orbit.symmetry) > 1
                alike = tuple(sorted({(a, b), (b, a)} if swaps else {(a, b)}))
                found.setdefault((sector, orbit, alike[0]), Covariance(sector, orbit, alike))
        return list(found.values())

    @cached_property
    def constraints(self) -> list[Constraint]:
        method, spins, found = self.ansatz.method, self.spins, []
        # Up to three states, the variances of the indicators fix all that a site has.
        by_state = [
            site
            for site in self.regions.sites
            if method.constraints == "purediag"
            and isinstance(spins, ValuedSpins)
            and spins.count(*site.sites) > 3
        ]
        for each in self.covariances:
            orbit = each.orbit
            wanted = method.diagonal if len(orbit) == 1 else method.off_diagonal and orbit.holders
            if wanted and orbit not in by_state:
                found.append(Constraint({each: 1}))
        for site in by_state:
            assert isinstance(spins, ValuedSpins)
            for states in self.classes(site).members:
                ((x,), *_) = states
                delta = spins.indicator(site.sites[0], x)
                own = (each for each in self.covariances if each.orbit is site)
                parts = {each: prod(delta[n] for n in each.powers[0]) for each in own}
                found.append(Constraint(parts, x))
        return found

    def balanced(self, sites: Sequence[Orbit]) -> bool:
        """Whether symmetry makes every state or sign as likely as any other on these sites."""
        moves = self.ansatz.restoring
        if not moves:
            return False
        marks, kinds = range(len(moves[0].relabelling)), self.regions.of_sites
        marked = product((site.points[0] for site in self.regions.sites), marks)
        numbers = numbered_orbits(marked, moves, lambda point: kinds[point[1]].points[0])
        orbits = {tuple(sorted(numbers[site.points[0], x] for site in sites)) for x in marks}
        return len(orbits) == 1

    @cached_property
    def local(self) -> bool:
        """Whether no moment that regions share responds to a field, but for the sites' own."""
        shared = (o for o in self.regions.orbits if o.shared and len(o) > 1)
        return not any(self.spins.products(s, o.sites) for o in shared for s in self.sectors)


@lru_cache(maxsize=32)
def statistics_of(ansatz: Ansatz) -> Statistics:
    return Statistics(ansatz)
