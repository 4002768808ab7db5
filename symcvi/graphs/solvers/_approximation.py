"""A model and a method, set up once for any T and λ."""

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from symcvi._errors import InputError
from symcvi._methods import JOIN_GRAPH, Method
from symcvi.graphs._arrays import Bools, Floats, Ints, joined
from symcvi.graphs.equations._stationarity import Response, Stationarity
from symcvi.graphs.model._arguments import listed
from symcvi.graphs.model._contents import Contents
from symcvi.graphs.model._feasible import feasible
from symcvi.graphs.model._reduce import Reduced, reduce
from symcvi.graphs.model._ties import Ties, ties_of
from symcvi.graphs.regions._constraints import Constraints, Dropped
from symcvi.graphs.regions._region_graph import Regions

# Past this ratio of energy to T, rounding the energies would show in the probabilities.
LARGEST_LOG = 1e6


@dataclass(frozen=True, eq=False)
class Point:
    """Values of all the unknowns at one inverse temperature."""

    beta: float
    eta: Floats
    lam: Floats


def outer_regions(graph: Contents, method: Method, regions: object) -> list[Ints] | None:
    """The user's own outer regions, as positions of variables."""
    if regions is None:
        return None
    if not method.clusters:
        raise InputError(
            f"{method} has no regions to choose: give regions with a plaquette or star method."
        )
    by_size: dict[int, list[list[int]]] = {}
    for each in listed(regions, "regions", "regions, each a list of variables", ordered=False):
        region = listed(each, "a region", "variables", ordered=False)
        if members := sorted({graph.position(variable) for variable in region}):
            by_size.setdefault(len(members), []).append(members)
    return [np.array(each, np.int64) for each in by_size.values()]


@dataclass(frozen=True, eq=False)
class Setup:
    """All that fixes an approximation. `graph` has no stand-ins for log 0 left."""

    graph: Contents
    method: Method
    # The user's own outer regions, and whether only the 2-core is constrained.
    chosen: list[Ints] | None = None
    core: bool = False
    # The most entries of a table, beyond the model's own factors.
    max_states: int | None = None
    # Which of a join graph's plans, from 1.
    plan: int = 1
    # What deterministic tables have made necessary.
    ties: Ties | None = None
    dropped: Dropped | None = None

    @cached_property
    def model(self) -> Reduced:
        return reduce(self.ties.merged(self.graph) if self.ties else self.graph)

    def for_method(self, method: Method, plan: int | None = None) -> Self:
        """Another method on the same model, which is not reduced again."""
        other = replace(self, method=method, plan=plan or self.plan)
        vars(other)["model"] = self.model
        return other

    def check(self, T: float) -> list[str]:
        """Refuse a model that has no distribution at this T. Returns notes on what is in doubt."""
        if self.model.energy_scale > LARGEST_LOG * T:
            raise InputError(
                f"T = {T:g} is too low for float64: an energy gap exceeds {LARGEST_LOG:g} T."
            )
        if (possible := feasible(self.model)) is False:
            raise self.graph.impossible()
        doubt = (
            "A short search found no configuration that the zeros and the evidence allow. If "
            "there is none, these beliefs mean nothing."
        )
        return [] if possible else [doubt]


class Approximation(ABC):
    """What a solver needs, whichever family of regions is used."""

    def __init__(self, setup: Setup, regions: Regions) -> None:
        self.setup, self.regions, self.model = setup, regions, regions.model
        self.graph, self.method = setup.graph, setup.method
        self.constraints = Constraints(regions, setup.method, setup.core, setup.dropped)

    def without(self, dropped: Dropped) -> Self:
        """The same regions with fewer constraints."""
        return type(self)(replace(self.setup, dropped=dropped), self.regions)

    def redundant_multipliers(self) -> Ints:
        """The places in λ of the constraints that repeat others, since zeros tie two variables."""
        model, constraints = self.model, self.constraints
        # A larger region may hold two variables without the tables that tie them.
        if self.method.approximation != "bethe":
            return joined(())
        root, found = ties_of(model, self.graph.cardinalities).label[model.free], []
        # Of each tied set, the first variable that has a constraint keeps it.
        kept = constraints.sites[np.unique(root[constraints.sites], return_index=True)[1]]
        for each in constraints.blocks:
            covered = (root[each.left] == root[each.right]) & np.isin(root[each.left], root[kept])
            own = np.isin(each.left, kept) & (each.pairs is None)
            found.append(each.index[covered & ~own])
        return np.unique(joined(found))

    @cached_property
    def fingerprint(self) -> str:
        """Tells this model and these regions from others with as many unknowns."""
        model = self.model
        arrays = [model.fixed, model.fields, *self.regions.scopes, self.constraints.sites]
        if self.method.approximation == JOIN_GRAPH:
            arrays.append(np.array([self.setup.plan, self.setup.max_states or 0]))
        digest = hashlib.sha256()
        for array in [*arrays, *(each.log_tables for each in model.interactions)]:
            digest.update(np.ascontiguousarray(array).data.cast("B") if array.size else b"")
        return digest.hexdigest()[:16]

    def origin(self) -> Point:
        """T = ∞, with no messages and no multipliers."""
        return Point(0.0, np.zeros(self.unknowns), np.zeros(self.constraints.size))

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """The length of η."""

    @property
    @abstractmethod
    def is_forest(self) -> bool:
        """Whether the outer regions meet in single variables and make no loop."""

    @property
    def is_exact(self) -> bool:
        """Whether the approximation is exact, so that every constraint holds with λ = 0."""
        return self.is_forest

    @property
    def has_potential(self) -> bool:
        """Whether C = χ is to hold throughout every region, as the loop correction needs."""
        return False

    @property
    def tested_on_the_way(self) -> bool:
        """Whether annealing can afford to test the stability of every step, not just the last."""
        return True

    @property
    @abstractmethod
    def sweep_work(self) -> float:
        """The table entries that a sweep visits, and an allowance for its fixed cost."""

    @property
    @abstractmethod
    def response_work(self) -> float:
        """An estimate of the cost of one linear response, in the same units."""

    @property
    @abstractmethod
    def possible(self) -> Bools:
        """The variables' states that the regions' zeros do not rule out."""

    @abstractmethod
    def equations(self, beta: float, lam: Floats) -> Stationarity: ...

    @abstractmethod
    def response(self, equations: Stationarity, eta: Floats) -> Response: ...

    @abstractmethod
    def log_beliefs(self, point: Point) -> Floats:
        """The logarithm of every belief that no zero forbids."""
