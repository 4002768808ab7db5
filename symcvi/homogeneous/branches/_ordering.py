"""The ordered branches that grow from a special point of a more symmetric one."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from itertools import compress

from symcvi._arithmetic import OUT_OF_DOMAIN, Context, Scalar
from symcvi._errors import InputError, NoSolutionError
from symcvi._progress import stage
from symcvi.continuation._curve import Node, Vector
from symcvi.continuation._linear import minus, unit
from symcvi.continuation._newton import WORKING_DIGITS, context_at, correct
from symcvi.homogeneous.branches._branch import TracedBranch, TracedPoint, soft_margin, soft_mode
from symcvi.homogeneous.branches._breaking import BreakingMonitor
from symcvi.homogeneous.branches._coarse import COARSE_TOLERANCE, corrected
from symcvi.homogeneous.branches._diagram import BifurcationDiagram, fingerprint
from symcvi.homogeneous.branches._instability import Direction, Embedding, Instability, instability

_KICKS = (0.02, 0.005, 0.06)


def breaks_into(point: TracedPoint) -> Instability | None:
    """None at a branch point that breaks no known symmetry."""
    if point.kind == "critical":
        return instability(point.branch.scaled, point.node, soft_margin(point.node))
    if isinstance(monitor := point.node.monitor, BreakingMonitor):
        return Instability(monitor.directions)
    return None


@stage("ordered phases")
def branch_off(diagram: BifurcationDiagram, point: TracedPoint) -> None:
    """Add the ordered branches that leave a special point, unless they are already there."""
    parent, T = point.branch, f"T = {math.exp(point.node.y[-1]):.6g}"
    if parent.ordered and not parent.principal(point.index):
        return
    if (found := breaks_into(point)) is None:
        diagram.notes.append(
            f"The branch that crosses at {T} is missing: --all (all=True in Python) may find it."
        )
        return
    for direction in found.directions:
        try:
            _grow(diagram, point, direction, found.directions, T)
        except (InputError, NoSolutionError) as error:
            found.omissions.append(
                f"one of its patterns could not be solved ({str(error).rstrip('.')})"
            )
    if reasons := "; ".join(dict.fromkeys(found.omissions)):
        wave = soft_mode(point)[0].wavevector
        where = (
            f" with the wavevector π({', '.join(f'{float(k):.6g}' for k in wave)})" if wave else ""
        )
        extent = "traced only in part" if found.directions else "not traced"
        diagram.notes.append(f"The order that appears at {T}{where} is {extent}: {reasons}.")


def _grow(
    diagram: BifurcationDiagram,
    point: TracedPoint,
    direction: Direction,
    others: list[Direction],
    T: str,
) -> None:
    if not diagram.orders_at(point, direction.order):
        diagram.notes.append(
            f"No ordered branch leaves the critical point at {T}: χ diverges there at fixed λ, but "
            "λ too changes with the order."
        )
        return
    embedding = Embedding(point.branch.scaled, diagram.scaled(direction.order), direction)
    joined = [
        branch
        for branch in diagram.branches
        for end in branch.ends
        if end.joint and end.joint.node is point.node
        if branch.scaled.system.order == direction.order
    ]
    if len(joined) >= sum(each.order == direction.order for each in others):
        return
    start = _kick(diagram, embedding, point)
    if start and not diagram.holder(embedding.child, start):
        _inherit(diagram.add(embedding.child, start, "ordered"), point)
    elif not start:
        diagram.notes.append(
            f"No ordered branch leaves the critical point at {T}: any small order takes χ⁻¹ "
            "out of the domain of the Green's function."
            if _softens(embedding, point)
            else f"An ordered branch at {T} could not be started, and is missing."
        )


def beside(
    embedding: Embedding,
    ctx: Context,
    y: Vector,
    size: Scalar,
    tolerance: Scalar,
    margins: bool = True,
) -> Node:
    """The ordered solution of about this order parameter, beside a parent's singular point.

    It heads away from the parent. Raises one of `OUT_OF_DOMAIN` if there is none.
    """
    child, y = embedding.child, list(map(ctx.number, y))
    guess = embedding.pushed(ctx, y, size)
    normal = unit(minus(guess, embedding.pushed(ctx, y, -size)))
    # At an edge the equations are singular, and the band coordinate moves with the order.
    for i in compress(range(len(guess)), child.bands):
        (low, high), inset = child.system.bounds[i], size * child.units[i]
        guess[i] = min(max(guess[i], low + inset), high - inset)
    curve = child.curve if margins else replace(child.curve, margins=lambda ctx, y: ())
    return correct(curve, ctx, guess, normal, tolerance, reach=max(float(size), 0.005))


def _kick(diagram: BifurcationDiagram, embedding: Embedding, point: TracedPoint) -> Node | None:
    parent, child = embedding.parent, embedding.child
    ctx = context_at(parent.curve, point.node.y, WORKING_DIGITS)
    rough = replace(embedding, child=child.coarse or child)
    tolerance = COARSE_TOLERANCE if child.coarse else diagram.settings.tolerance
    for kick in _KICKS:
        with suppress(*OUT_OF_DOMAIN):
            node = beside(rough, ctx, point.node.y, kick, tolerance)
            node = corrected(child.curve, node) if child.coarse else node
            near = math.dist(fingerprint(child, node), fingerprint(parent, point.node))
            if 0.15 < child.order_parameter(node) / kick < 6 and near < 30 * kick:
                return node
    return None


def _softens(embedding: Embedding, point: TracedPoint) -> bool:
    """Whether a small order lowers some stiffness, which at an edge would leave the band.

    The gap of an ordered solution is a multiple of the residual that the order leaves in its own
    equation.
    """
    if point.edge is None:
        return False
    with suppress(*OUT_OF_DOMAIN):
        ctx = context_at(embedding.parent.curve, point.node.y, WORKING_DIGITS)
        start = list(map(ctx.number, point.node.y))
        y = embedding.pushed(ctx, start, _KICKS[0])
        moved = minus(y, embedding.pushed(ctx, start, 0))
        index = max(range(len(y)), key=lambda i: abs(moved[i]))
        return bool(embedding.child.curve.evaluate(ctx, y)[0][index] * moved[index] < 0)
    return False


def _inherit(branch: TracedBranch, point: TracedPoint) -> None:
    """A principal arc goes on through a continuous transition, onto the stable ordered branch."""
    parent, i = point.branch, int(point.index)
    joint = branch.ends[0].joint
    ending = [start for start, end in parent.arcs if end == i]
    if point.kind != "critical" or not (joint and joint.node is point.node and ending):
        return
    stable_side = parent.nodes[i - 1 if ending[0] < i else i + 1]
    here = point.node.y[-1]
    if (branch.nodes[0].y[-1] - here) * (stable_side.y[-1] - here) < 0:
        branch.mark_principal(0)
