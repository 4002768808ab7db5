"""Branch points at which a symmetry breaks, which the symmetric system's own curve cannot see."""

from dataclasses import dataclass, replace
from itertools import pairwise

from symcvi._arithmetic import FLOAT, OUT_OF_DOMAIN, Context, Scalar
from symcvi.continuation._curve import Node, Settings, Vector
from symcvi.continuation._linear import determinant, dot, minus, norm
from symcvi.continuation._locate import locate
from symcvi.continuation._newton import WORKING_DIGITS, context_at, refine
from symcvi.homogeneous.branches._instability import Direction, Embedding
from symcvi.homogeneous.equations._system import System


def breaking_determinant(embedding: Embedding, ctx: Context, y: Vector) -> Scalar:
    """The child's Jacobian splits into the parent's and a block that breaks the symmetry."""
    parent, child = embedding.parent, embedding.child
    x, (embedded, beta) = parent.state(ctx, y)[0], embedding.state(ctx, y)
    needed = context_at(child.curve, child.coordinates(ctx, embedded, y[-1]), 6)
    work = max(ctx, needed, key=lambda each: each.digits)

    def of(system: System, unknowns: Vector) -> Scalar:
        jacobian = system.evaluate(work, list(map(work.number, unknowns)), work.number(beta))[1]
        return determinant([row[:-1] for row in jacobian])

    return of(child.system, embedded) / of(parent.system, x)


@dataclass(frozen=True)
class BreakingMonitor:
    embedding: Embedding
    # Where the mode is degenerate, other orders set in at the same point.
    others: tuple[Direction, ...] = ()

    @property
    def directions(self) -> list[Direction]:
        return [
            x for each in (self.embedding.direction, *self.others) for x in (each, each.opposite)
        ]

    def __call__(self, node: Node) -> Scalar:
        return breaking_determinant(self.embedding, node.ctx, node.y)


def rests_on_floats(node: Node) -> bool:
    """Whether an exact parent's branch point is located by a child that has only floats."""
    if not isinstance(monitor := node.monitor, BreakingMonitor):
        return False
    parent, child = monitor.embedding.parent, monitor.embedding.child
    return child.curve.floats_only and not parent.curve.floats_only


def with_crossings(embedding: Embedding, nodes: list[Node], settings: Settings) -> list[Node]:
    """The parent's nodes, and those between them at which the child's equations turn singular."""
    parent, monitor = embedding.parent, BreakingMonitor(embedding)
    digits = WORKING_DIGITS if embedding.child.curve.floats_only else settings.digits

    def sign(node: Node) -> int:
        try:
            value = monitor(node)
        except OUT_OF_DOMAIN:
            return 0
        return int(value > 0) - int(value < 0)

    def sharpened(index: int) -> Node:
        node = nodes[index]
        if node.ctx is FLOAT:
            return node
        return refine(parent.curve, node.y, node.tangent, 2 * node.ctx.digits, node.gain)

    regular = [(i, sign(node)) for i, node in enumerate(nodes) if not node.event]
    result = list(nodes)
    for (i, before), (j, after) in reversed(list(pairwise(regular))):
        # At low T the determinant cancels, so a change of sign must survive far more digits.
        if before * after >= 0 or (sign(sharpened(i)), sign(sharpened(j))) != (before, after):
            continue
        found = locate(parent.curve, nodes[i], nodes[j], monitor, digits)
        if not found:
            continue
        same = next((k for k in range(i + 1, j) if norm(minus(found.y, nodes[k].y)) < 1e-9), None)
        # Where it is also a critical point, that name stands.
        if same is None:
            along = [dot(found.tangent, minus(other.y, found.y)) for other in nodes[i + 1 : j]]
            index = i + 1 + sum(distance < 0 for distance in along)
            result.insert(index, replace(found, event="branch-point", monitor=monitor))
        elif isinstance(known := nodes[same].monitor, BreakingMonitor):
            both = replace(known, others=(*known.others, embedding.direction))
            result[same] = replace(nodes[same], monitor=both)
    return result
