"""The orders into which a state can break where one of its modes goes soft."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from symcvi import _limits
from symcvi._arithmetic import FLOAT, Context, Scalar
from symcvi._methods import Method
from symcvi.continuation._curve import Node, Vector
from symcvi.homogeneous._scales import scales_of
from symcvi.homogeneous.branches._scaled import ScaledSystem
from symcvi.homogeneous.equations._binding import build_system
from symcvi.homogeneous.equations._ordered import Source
from symcvi.homogeneous.equations._orders import Symmetry
from symcvi.homogeneous.equations._system import System
from symcvi.model._move import Move
from symcvi.model._order import Group, Order, order_of
from symcvi.model._supercell import Pattern, Supercell, shared

_MOST_ORDERS = 6


@dataclass(frozen=True)
class Direction:
    """A way to break a state's symmetry: the new order, and a field that pushes into it."""

    order: Order
    # In the new order's standard copy, to which `move` takes the parent.
    field: Pattern
    move: Move

    @property
    def opposite(self) -> Direction:
        values = ((tuple(-x for x in a), tuple(-x for x in b)) for a, b in self.field.values)
        return replace(self, field=Pattern(self.field.supercell, tuple(values)))


@dataclass
class Instability:
    directions: list[Direction] = field(default_factory=list)
    # What is not traced, and why.
    omissions: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Embedding:
    """A parent's solutions, in the coordinates of a system of lower symmetry."""

    parent: ScaledSystem
    child: ScaledSystem
    direction: Direction
    # The sources, if they were found for the same orders at other couplings.
    known: list[Source] | None = None

    @cached_property
    def sources(self) -> list[Source]:
        ours, theirs = self.child.system.ordered, self.parent.system.ordered
        return self.known or ours.sources(theirs, self.direction.move)

    def state(self, ctx: Context, y: Vector) -> tuple[list[Scalar], Scalar]:
        x, beta = self.parent.state(ctx, y)
        return self.child.system.embed(ctx, self.parent.system, x, beta, self.sources), beta

    def pushed(self, ctx: Context, y: Vector, size: Scalar) -> list[Scalar]:
        """The child's coordinates, with an order parameter of about this size."""
        (x, beta), system = self.state(ctx, y), self.child.system
        fields = system.ordered.fields(self.direction.field)
        largest = max(abs(h / unit) for h, unit in zip(fields, self.child.units, strict=True))

        def moved(amount: Scalar) -> list[Scalar]:
            return [value + amount * h / largest for value, h in zip(x, fields, strict=True)]

        trial = ctx.number(1e-3)
        order = min(max(map(abs, each)) for each in system.asymmetries(ctx, moved(trial), beta))
        return self.child.coordinates(ctx, moved(ctx.number(size) * trial / order), y[-1])


def simple_direction(
    symmetry: Symmetry, parent: Order, staggered: bool, even: bool = False
) -> Direction | None:
    """A uniform field, or one that alternates between two sublattices. `even` puts it on s²."""
    if (signs := _signs(symmetry, staggered)) is None:
        return None
    rest = (0,) * _limits.SITE_VALUES
    fields = ((sign, *rest) for _, (sign,) in signs.values)
    values = tuple((each, rest) if even else (rest, each) for each in fields)
    return _direction(symmetry, symmetry.group, parent, Pattern(signs.supercell, values))


def _signs(symmetry: Symmetry, staggered: bool) -> Pattern | None:
    return symmetry.alternation if staggered else _everywhere(symmetry.group)


def _everywhere(group: Group) -> Pattern:
    return Pattern(Supercell.cube(group.dimension), (((), (1,)),) * group.sites)


def instability(scaled: ScaledSystem, node: Node, index: int) -> Instability:
    """Of the mode behind one of the node's margins."""
    system, (x, beta) = scaled.system, scaled.state(node.ctx, node.y)
    symmetry, parent, result = system.ordered.symmetry, system.order, Instability()
    past_one_state = system.sectors[index] == "transverse" or parent.states
    if not past_one_state:
        _add_directions(result, symmetry.group, system, x, beta, index)
    # Potts spins that all tend to agree choose one state, and leave the others alike.
    competing = parent.disordered and scales_of(symmetry.model).opposed
    if (past_one_state or competing) and (symmetry.model.states or 2) > 2:
        if symmetry.group_of_states:
            _add_directions(result, symmetry.group_of_states, system, x, beta, index)
        else:
            result.omissions.append(
                "a second Potts state is told from the rest only if there are at most "
                f"{_limits.DISTINCT_STATES}"
            )
    return result


def _add_directions(
    result: Instability, group: Group, system: System, x: Vector, beta: Scalar, index: int
) -> None:
    """Those whose patterns belong to this group."""
    symmetry, parent, mode = system.ordered.symmetry, system.order, system.mode(x, beta, index)
    unlisted, staggered = group.dimension > _limits.CELL_DIMENSION, mode.name == "staggered"
    by_spectrum = system.ansatz.regular or system.ansatz.scalar
    simple = mode.name != "modulated" and (by_spectrum or unlisted)
    if simple and not group.states:
        even = system.sectors[index] == "even"
        if direction := simple_direction(symmetry, parent, staggered, even):
            # Among Potts states, favouring one is not the mirror image of avoiding it.
            pitchfork = staggered or group.reversible
            result.directions += [direction] if pitchfork else [direction, direction.opposite]
        return
    if (symmetry.on_chain and not simple) or (unlisted and not symmetry.on_chain):
        result.omissions.append("it has too little symmetry")
        return
    from symcvi.homogeneous.branches._isotropy import patterns_among_states, soft_patterns

    if simple and not parent.states:
        signs = _signs(symmetry, staggered)
        soft = patterns_among_states(signs, system.ordered, group)
    else:
        if by_spectrum and not parent.states:
            # The modes are those of the adjacency matrix, which mean field on the cell has too.
            sector, beta = system.sectors[index], 1e-2 * float(beta)
            system = build_system(Symmetry(symmetry.model, Method("mf"), by_spectrum=False), parent)
            x, index = system.guess(FLOAT, beta, None), system.sectors.index(sector)
        soft = soft_patterns(*system.response(x, beta, index), system.ordered, group)
    if not soft.patterns:
        result.omissions.append(
            "it is an order of bonds alone"
            if soft.degenerate
            else "it is incommensurate, or has a long period"
        )
        return
    most, known = max(_limits.PHASE_SITES, 2 * group.sites), len(result.directions)
    for pattern in sorted(soft.patterns, key=lambda each: len(each.values)):
        whole = _combined(group, parent, pattern)
        if group.states and _singles_out_one(whole, group.states):
            continue
        if len(whole.values) > most:
            result.omissions.append(f"some of its patterns have more than {most} sites in a cell")
        elif len({each.order for each in result.directions[known:]}) >= _MOST_ORDERS:
            result.omissions.append(f"it has more than {_MOST_ORDERS} patterns")
        elif direction := _direction(symmetry, group, parent, pattern):
            result.directions.append(direction)
    if soft.degenerate:
        result.omissions.append("other modes, of the same or a longer period, are just as soft")


def _singles_out_one(pattern: Pattern, q: int) -> bool:
    """Such an order has simpler equations, in which the other states stay alike."""
    return pattern.alike_states(q)[0] >= q - 1


def _combined(group: Group, parent: Order, field: Pattern) -> Pattern:
    """A pattern with the symmetry that the parent keeps in this field."""
    if parent.disordered:
        return field
    own = parent.superlattice.pattern if parent.superlattice else _everywhere(group)
    # Where the parent singles out one Potts state, it is the first.
    rest = (0,) * (group.states - 1) * (not parent.states)
    cell = shared((own.supercell, field.supercell))
    pairs = ((own(point), field(point)) for point in cell.points(group.sites))
    return Pattern(cell, tuple((a[0] + b[0], a[1] + rest + b[1]) for a, b in pairs))


def _direction(symmetry: Symmetry, group: Group, parent: Order, field: Pattern) -> Direction | None:
    """None if the field breaks no symmetry."""
    order, move = order_of(group, _combined(group, parent, field))
    if symmetry.copies(order) <= symmetry.copies(parent):
        return None
    return Direction(order, move(field), move)
