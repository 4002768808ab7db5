"""The orders that a model's states can have, and the equations' view of each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import product

from symcvi import _limits
from symcvi._methods import Method
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.equations._ansatz import BOND, ansatz_of, couplings_of, spin_symmetric
from symcvi.model._ansatz import Ansatz
from symcvi.model._bipartite import sublattices
from symcvi.model._cell import Points
from symcvi.model._enlarged import Enlarged, enlarged
from symcvi.model._hamiltonian import Coupling, Hamiltonian
from symcvi.model._move import Move
from symcvi.model._order import DISORDERED, UNIFORM, Group, Order, order_of
from symcvi.model._relabelling import REVERSAL, permuting
from symcvi.model._supercell import Pattern, Supercell


class Symmetry:
    """The symmetry of a model under a method, and the lattice on which its patterns are drawn.

    That lattice is the chain for a regular graph that is bipartite or has no translations.
    """

    def __init__(self, model: SpinModel, method: Method, *, by_spectrum: bool = True) -> None:
        self.model, self.method, self._by_spectrum = model, method, by_spectrum
        self.own, energy = ansatz_of(model, method, by_spectrum=by_spectrum)
        self.symmetric = spin_symmetric(self.own, energy)
        self.on_chain = self.own.regular and (model.bipartite or not model.lattice)
        # The uniform state's ansatz on that lattice, which superlattices enlarge.
        self.uniform, self.energy = self.own, energy
        if self.own.regular and not self.on_chain:
            self.uniform, self.energy = ansatz_of(model, method, by_spectrum=False)
        reversible = self.symmetric and self.own.spins.reversible
        cell, sites = self.energy.cell, len(self.energy.names)
        self.group = Group(cell.dimension, sites, self.uniform.operations, (REVERSAL,) * reversible)
        self.highest = DISORDERED if self.symmetric else UNIFORM

    @cached_property
    def group_of_states(self) -> Group | None:
        """With the permutations of the Potts states, if they are few enough to be told apart."""
        if not 2 < (q := self.model.states or 0) <= _limits.DISTINCT_STATES:
            return None
        return replace(self.group, relabellings=permuting(int(not self.symmetric), q))

    @cached_property
    def fields(self) -> list[Fraction]:
        terms = zip(self.uniform.terms, couplings_of(self.energy), strict=True)
        return [J.constant for (points, _), J in terms if len(points) == 1]

    @property
    def repels(self) -> bool:
        """Whether a field disfavours Potts state 0, so that the others may order."""
        return (self.model.states or 2) > 2 and min(self.fields) < 0

    @cached_property
    def alternation(self) -> Pattern | None:
        """+1 and −1 on two sublattices that every bond joins, if the graph has them."""
        if self.own.regular and not self.model.bipartite:
            return None
        if not (colour := sublattices(self.energy)):
            return None
        cell = Supercell.where(
            self.group.dimension, 2, lambda n: colour((n, 0)) == colour.colours[0]
        )
        signs = (((), (1 - 2 * colour(point),)) for point in cell.points(self.group.sites))
        return Pattern(cell, tuple(signs)) if self.fits(cell) else None

    @cached_property
    def neel(self) -> Order | None:
        return order_of(self.group, self.alternation)[0] if self.alternation else None

    @cached_property
    def simple(self) -> tuple[Order, ...]:
        """The orders that need no search, highest first: up to two sublattices."""
        terms = zip(self.uniform.terms, couplings_of(self.energy), strict=True)
        opposed = any(x in self.uniform.neighbours and J.constant < 0 for (x, _), J in terms)
        wanted = (self.own.regular or opposed) and (self.model.states or 2) == 2
        found = (self.highest, UNIFORM, self.neel if wanted else None)
        return tuple(dict.fromkeys(filter(None, found)))

    def fits(self, supercell: Supercell) -> bool:
        """Whether it tiles the graph, which a torus may forbid."""
        return self.on_chain or not (self.model.size or 0) % supercell.period

    def copies(self, order: Order) -> int:
        """How many states the model's symmetry makes of one."""
        count = len(order.superlattice.copies) if order.superlattice else 1
        spins_break = self.symmetric and not order.disordered
        counted = order.superlattice and (self.group.reversible or order.states)
        return count * (self.model.states or 2) if spins_break and not counted else count

    def moves(self, order: Order) -> tuple[Move, ...]:
        """One for each copy, but for those that only a permutation of Potts states gives."""
        if order.superlattice:
            return order.superlattice.copies
        broken = () if order.disordered else self.group.relabellings
        return tuple(Move(self.group.identity, each) for each in ((), *broken))

    def keeping(self, order: Order, group: Group) -> list[Move]:
        """Generators of the part of a group that a state of this order keeps."""
        lattice, operations = order.superlattice, group.generators
        if lattice:
            operations = (*map(group.translation, lattice.supercell.rows), *lattice.operations)
        relabellings = group.relabellings * order.disordered
        if group.states and not (order.disordered or order.states):
            relabellings = permuting(1, group.states)
        of_spins = (Move(group.identity, each) for each in relabellings)
        return [*map(Move, operations), *(lattice.restoring if lattice else ()), *of_spins]

    def of_sites(self, order: Order) -> Order:
        """The order that is left if only the kinds of site are told apart, and no Potts states."""
        if not (order.superlattice and order.states):
            return order
        pattern = order.superlattice.pattern
        kinds = tuple((kept + part, ()) for kept, part in pattern.values)
        return order_of(self.group, Pattern(pattern.supercell, kinds))[0]

    def setup(self, order: Order) -> Setup:
        if not order.superlattice:
            ansatz, energy = ansatz_of(
                self.model, self.method, order.disordered, by_spectrum=self._by_spectrum
            )
            return Setup(ansatz, energy, None, ansatz.regular and not self.on_chain)
        larger = enlarged(self.uniform, order.superlattice)
        ansatz = larger.ansatz
        if self.alternation and order == self.neel:
            places = product([(0,) * self.group.dimension], range(len(ansatz.names)))
            signs = tuple(self.alternation(larger.outward(point))[1][0] for point in places)
            ansatz = replace(ansatz, staggering=signs)
        scalar = ansatz.scalar and ansatz.regular and not order.states
        return Setup(replace(ansatz, scalar=scalar), self.energy, larger)


@dataclass(frozen=True)
class Setup:
    """An order's ansatz, and how its points lie on the lattice of patterns."""

    ansatz: Ansatz
    energy: Hamiltonian
    larger: Enlarged | None
    # Whether the chain stands for that lattice, so that all its sites and bonds are one.
    collapsed: bool = False

    @property
    def couplings(self) -> list[Coupling]:
        own = couplings_of(self.energy)
        return [own[i] * Fraction(n) for i, n in self.larger.origins] if self.larger else own

    def inward(self, points: Points) -> Points:
        if self.collapsed:
            return BOND[: len(points)]
        return tuple(map(self.larger.inward, points)) if self.larger else points

    def outward(self, points: Points) -> Points:
        return tuple(map(self.larger.outward, points)) if self.larger else points


def staggers(model: SpinModel, method: Method) -> bool:
    """Whether a Néel state is among the simple ones. The model may leave N, degree or dim open."""
    ansatz = ansatz_of(model, method)[0]
    if ansatz.regular:
        return model.bipartite and (model.states or 2) == 2
    return any(order.superlattice for order in symmetry_of(model, method).simple)


symmetry_of = lru_cache(maxsize=64)(Symmetry)
