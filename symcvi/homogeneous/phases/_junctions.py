"""The points at which lines end or meet: cusps, and tricritical, triple and critical end points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from symcvi._arithmetic import Context, Scalar, context_for
from symcvi.continuation._curve import Curve, Jacobian, Node, Vector
from symcvi.continuation._linear import axis
from symcvi.continuation._locate import between, locate
from symcvi.continuation._newton import WORKING_DIGITS, NewtonFailure, converge, decades, refine
from symcvi.continuation._path import relocate
from symcvi.homogeneous.branches._diagram import fingerprint
from symcvi.homogeneous.branches._instability import Embedding
from symcvi.homogeneous.branches._ordering import beside
from symcvi.homogeneous.phases._extended import Extended, equal_free_energy
from symcvi.homogeneous.phases._line import FIRST_ORDER, Line, Vertex, part_way

# The steps of a critical line, on either side, in which a tricritical point is sought.
_STEPS = 3
# A junction that needs more digits than this is singular: two of its states are one.
_ROUGH_DIGITS = 30


@dataclass(frozen=True, eq=False)
class Junction:
    kind: str
    system: Extended
    node: Node
    # The same point to that many digits. None if it is left at the accuracy of the trace.
    again: Callable[[int], Node] | None

    @property
    def place(self) -> tuple[float, float]:
        return float(self.node.y[-1]), float(self.node.y[-2])


def on_line(line: Line) -> Iterator[Junction]:
    """Where the parameter turns, and where one of two coexisting states orders further."""
    for i, node in enumerate(line.nodes):
        kind = None
        if node.event == "stability":
            kind = "critical-end"
        elif node.event == "fold" and line.kind != FIRST_ORDER:
            # At a cusp T turns together with the parameter.
            cusp = line.kind == "fold" and abs(node.tangent[-2]) < 1e-5
            kind = "cusp" if cusp else "turning-point"

        def again(digits: int, i: int = i) -> Node:
            return relocate(line.curve, line.nodes, i, digits)

        if kind:
            polished = line.polishes_turns if kind == "turning-point" else line.polished
            yield Junction(kind, line.system, node, again if polished else None)


def crossings(one: Line, other: Line) -> Iterator[tuple[Vertex, Vertex]]:
    """Where their polygons cross."""
    for a, b in pairwise(one.polygon):
        low, high = sorted((a.p, b.p))
        for c, d in pairwise(other.polygon):
            if (c.p < low and d.p < low) or (c.p > high and d.p > high):
                continue
            u, v, w = ((y.p - x.p, y.log_T - x.log_T) for x, y in ((a, b), (c, d), (a, c)))
            if area := u[0] * v[1] - u[1] * v[0]:
                s, t = ((w[0] * each[1] - w[1] * each[0]) / area for each in (v, u))
                if 0 <= s < 1 and 0 <= t < 1:
                    yield part_way(a, b, s), part_way(c, d, t)


def nearest(
    line: Line, p: float, log_T: float, stretch: tuple[float, float] = (-math.inf, math.inf)
) -> tuple[float, Vertex]:
    """The distance in the plane to a line, or to a stretch of it, and its nearest place."""
    found = []
    for a, b in pairwise(line.polygon):
        if b.position <= stretch[0] or a.position >= stretch[1]:
            continue
        u = b.p - a.p, b.log_T - a.log_T
        share = (u[0] * (p - a.p) + u[1] * (log_T - a.log_T)) / (u[0] ** 2 + u[1] ** 2 or 1)
        there = part_way(a, b, min(1, max(0, share)))
        found.append((math.hypot(there.p - p, there.log_T - log_T), there))
    return min(found, default=(math.inf, line.polygon[0]))


def node_at(line: Line, position: float, place: tuple[float, float]) -> Node:
    """The solution near a position that has this p, or this log T where the line is steep."""
    i = min(max(int(position), 0), len(line.nodes) - 2)
    node = between(line.curve, line.nodes[i], line.nodes[i + 1], 1e-8)(min(max(position - i, 0), 1))
    held = -1 if abs(node.tangent[-1]) > abs(node.tangent[-2]) else -2
    y = list(node.y)
    y[held] = node.ctx.number(place[-1 - held])
    return converge(line.curve, y, axis(len(y), held), 1e-9, gain=node.gain)


def at_crossing(one: Line, other: Line, places: tuple[Vertex, Vertex]) -> Junction | None:
    """A triple point, or a point at which two modes of one state go soft together."""
    ours, theirs = (
        x.system.nodes(node_at(x, at.position, at[1:]))
        for x, at in zip((one, other), places, strict=True)
    )

    def apart(state: int) -> float:
        here = fingerprint(*theirs[state])
        alike = (each for each in ours if each[0].system.order == other.orders[state])
        return min((math.dist(here, fingerprint(*each)) for each in alike), default=math.inf)

    common, *new = sorted(range(len(theirs)), key=apart)
    if apart(common) > 1e-2:
        return None
    if one.kind == other.kind == FIRST_ORDER and apart(new[0]) > 1e-2:
        kind, states = "triple", [*ours, theirs[new[0]]]
        conditions = [equal_free_energy(1), equal_free_energy(2)]
    elif one.kind == other.kind == "critical" and not (one.system.edge or other.system.edge):
        kind, states = "multicritical", ours
        conditions = [*one.system.conditions, *other.system.conditions]
    else:
        return None
    system = Extended(one.family, [scaled for scaled, _ in states], conditions)
    curve, guess = _as_curve(system), [*system.coordinates(states, places[0].p), 0]
    normal = axis(len(guess), -1)
    rough = converge(replace(curve, most_digits=_ROUGH_DIGITS), guess, normal, 1e-9)

    def again(digits: int) -> Node:
        node = refine(curve, rough.y, normal, digits, rough.gain)
        return replace(node, y=node.y[:-1])

    polished = one.polished and other.polished
    return Junction(kind, system, replace(rough, y=rough.y[:-1]), again if polished else None)


def _as_curve(point: Extended) -> Curve:
    """The corrector solves for a point of a curve, so a parameter is added that changes nothing."""
    curve = point.curve

    def evaluate(ctx: Context, y: Vector) -> tuple[Vector, Jacobian]:
        residual, rows = curve.evaluate(ctx, y[:-1])
        return residual, type(rows)([*row, ctx.number(0)] for row in rows)

    def lost_digits(y: Vector) -> float:
        return curve.lost_digits(y[:-1]) if curve.lost_digits else 0

    return replace(
        curve, evaluate=evaluate, bounds=[*curve.bounds, (-1, 1)], lost_digits=lost_digits
    )


def tricritical(line: Line, embedding: Embedding, near: Vertex) -> Junction | None:
    """Where the ordered branch leaves the critical line neither upwards nor downwards in T."""

    def curvature(node: Node) -> Scalar:
        """Of T in the order parameter, whose size leaves an error below the node's own."""
        size = context_for(20).number(10) ** -(node.ctx.digits // 2)
        ctx = context_for(15 - 4 * decades(size))
        moved = line.system.moved(embedding, ctx, ctx.number(node.y[-1]))
        y = line.system.states(node.ctx, node.y)[0][1]
        first, second = (beside(moved, ctx, y, n * size, size**2, margins=False) for n in (1, 2))
        return node.ctx.number((second.y[-1] - first.y[-1]) / size**2)

    if line.curve.floats_only:
        return None
    steps = sorted(range(len(line.nodes) - 1), key=lambda i: abs(i + 0.5 - near.position))
    for a, b in (line.nodes[i : i + 2] for i in steps[: 2 * _STEPS]):
        if curvature(a) * curvature(b) < 0 and (
            rough := locate(line.curve, a, b, curvature, WORKING_DIGITS)
        ):

            def again(digits: int, ends: tuple[Node, Node] = (a, b), rough: Node = rough) -> Node:
                if (node := locate(line.curve, *ends, curvature, digits, near=rough)) is None:
                    raise NewtonFailure("noise")
                return node

            return Junction("tricritical", line.system, rough, again if line.polished else None)
    return None
