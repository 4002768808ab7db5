"""The order of a phase: the subgroup of the model's symmetry that its states keep."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import product

from symcvi.model._cell import translated
from symcvi.model._move import Move, numbered_orbits
from symcvi.model._relabelling import REVERSAL, Relabelling, generated
from symcvi.model._supercell import Pattern, Supercell, Value, shared
from symcvi.model._symmetry import Operation

# A subgroup is listed, in order to find few generators, until it has this many elements.
_MOST_LISTED = 1500


@dataclass(frozen=True)
class Group:
    """A model's symmetry."""

    dimension: int
    sites: int
    # With the primitive translations, these generate the space group.
    operations: tuple[Operation, ...]
    # These generate the symmetry of the spins, as far as patterns show it.
    relabellings: tuple[Relabelling, ...] = ()

    @property
    def reversible(self) -> bool:
        return self.relabellings == (REVERSAL,)

    @property
    def states(self) -> int:
        """How many Potts states its patterns tell apart, or 0 if they have only signs."""
        return 0 if self.reversible else max(map(len, self.relabellings), default=0)

    @property
    def identity(self) -> Operation:
        return self.translation((0,) * self.dimension)

    def translation(self, step: tuple[int, ...]) -> Operation:
        images = tuple((step, site) for site in range(self.sites))
        return Operation(Supercell.cube(self.dimension).rows, images)

    @property
    def generators(self) -> tuple[Operation, ...]:
        return (*map(self.translation, Supercell.cube(self.dimension).rows), *self.operations)

    def images(self, pattern: Pattern) -> set[Pattern]:
        return set(_orbit(self, pattern)[0])


@dataclass(frozen=True)
class Superlattice:
    """A subgroup of the symmetry, named by a pattern that it alone leaves unchanged.

    It lacks part of the space group, or tells more than one Potts state from the rest. Of a phase's
    symmetry copies the pattern describes a standard one, so that equal superlattices are one and
    the same phase.
    """

    pattern: Pattern
    # With the supercell's translations, these generate the part that relabels no spin.
    operations: tuple[Operation, ...] = field(compare=False, repr=False)
    # These generate the rest.
    restoring: tuple[Move, ...] = field(compare=False, repr=False)
    # One for each symmetry copy of a state. The first is the identity.
    copies: tuple[Move, ...] = field(compare=False, repr=False)

    @property
    def supercell(self) -> Supercell:
        return self.pattern.supercell

    @property
    def states(self) -> int:
        """How many Potts states it tells apart, or 0."""
        count = len(self.pattern.values[0][1])
        return count if count > 1 else 0

    @cached_property
    def conventional(self) -> Supercell:
        """The smallest supercell that holds any of the copies."""
        return shared(move(self.pattern).supercell for move in self.copies)


@dataclass(frozen=True)
class Order:
    """Without a superlattice it keeps the whole space group. `disordered` keeps M = 0 too."""

    superlattice: Superlattice | None = None
    disordered: bool = False

    @property
    def states(self) -> int:
        """How many Potts states it tells apart, or 0 if at most one differs from the rest."""
        return self.superlattice.states if self.superlattice else 0


DISORDERED, UNIFORM = Order(disordered=True), Order()


@lru_cache(maxsize=256)
def order_of(group: Group, pattern: Pattern) -> tuple[Order, Move]:
    """The order of a pattern, and the move that takes it to the order's standard copy."""
    pattern = pattern.primitive()
    copies, stabiliser = _orbit(group, pattern)
    if not group.states and len(_orbit(replace(group, relabellings=()), pattern)[0]) == 1:
        disordered = group.reversible and len(copies) == 1
        return DISORDERED if disordered else UNIFORM, Move(group.identity)
    named = _by_orbits(pattern, stabiliser, group.states)
    standard, move = min(
        ((_renumbered(each(named)), each) for each in copies.values()), key=lambda x: x[0]
    )
    return Order(_superlattice(group, standard)), move


def _superlattice(group: Group, pattern: Pattern) -> Superlattice:
    copies, stabiliser = _orbit(group, pattern)
    spatial = (each.operation for each in _orbit(replace(group, relabellings=()), pattern)[1])
    restoring: list[Move] = []
    for move in stabiliser:
        if move.relabelling not in generated(each.relabelling for each in restoring):
            restoring.append(move)
    operations = _few(spatial, pattern.supercell)
    return Superlattice(pattern, operations, tuple(restoring), tuple(copies.values()))


@lru_cache(maxsize=16)
def _orbit(group: Group, pattern: Pattern) -> tuple[dict[Pattern, Move], list[Move]]:
    """Each image with a move that gives it, and generators of the stabiliser.

    The latter are those of Schreier's lemma, so that the group itself is never listed. An image
    that needs no relabelling is given none.
    """
    found = {pattern: Move(group.identity)}
    stabiliser: dict[Move, None] = {}
    if group.relabellings:
        found, known = _orbit(replace(group, relabellings=()), pattern)
        found, stabiliser = dict(found), dict.fromkeys(known)
    spatial = list(map(Move, group.generators))
    of_spins = [Move(group.identity, each) for each in group.relabellings]
    waiting = [(each, of_spins or spatial) for each in found]
    for each, generators in waiting:
        for generator in generators:
            image, move = generator(each), generator @ found[each]
            if image in found:
                loop = found[image].inverse @ move
                reduced = _reduced(loop.operation, pattern.supercell)
                stabiliser[Move(reduced, loop.relabelling)] = None
            else:
                found[image] = move
                waiting.append((image, spatial + of_spins))
    return found, list(stabiliser)


def _reduced(operation: Operation, supercell: Supercell) -> Operation:
    """The same for all operations that differ by a translation of the supercell."""
    cell = operation.images[0][0]
    step = tuple(a - b for a, b in zip(supercell.reduced(cell), cell, strict=True))
    return Operation(operation.matrix, translated(operation.images, step))


def _few(operations: Iterable[Operation], supercell: Supercell) -> tuple[Operation, ...]:
    """Leave out each operation that those before it are seen to generate."""
    kept: list[Operation] = []
    listed: set[Operation] = set()
    for operation in operations:
        if operation not in listed and operation @ operation != operation:
            kept.append(operation)
            waiting = [*listed, operation]
            listed.add(operation)
            for each in waiting:
                if len(listed) > _MOST_LISTED // len(supercell.rows):
                    break
                fresh = {_reduced(other @ each, supercell) for other in kept} - listed
                waiting += fresh
                listed |= fresh
    return tuple(kept)


def _by_orbits(pattern: Pattern, stabiliser: Sequence[Move], states: int) -> Pattern:
    """A pattern of the same symmetry that tells every orbit of a site's states from every other."""
    marks = range(states or 2)
    numbers = numbered_orbits(
        product(pattern.points, marks),
        stabiliser,
        lambda p: (pattern.supercell.reduced(p[0]), p[1]),
    )

    def value(own: list[int]) -> Value:
        sign = (own[1] > own[0]) - (own[1] < own[0])
        return (min(own),), tuple(own) if states else (sign,)

    rows = ([numbers[point, x] for x in marks] for point in pattern.points)
    return Pattern(pattern.supercell, tuple(map(value, rows)))


def _renumbered(pattern: Pattern) -> Pattern:
    """Orbits are numbered as they first appear, and the first of two signs is the positive one."""
    first: dict[tuple[int, ...], tuple[int, int]] = {}
    of_states: dict[int, int] = {}
    values = []
    for kept, part in pattern.values:
        number, sign = first.setdefault(kept, (len(first), part[0]))
        numbers = tuple(of_states.setdefault(x, len(of_states)) for x in part)
        values.append(((number,), numbers if part[1:] else (part[0] * sign,)))
    return Pattern(pattern.supercell, tuple(values))
