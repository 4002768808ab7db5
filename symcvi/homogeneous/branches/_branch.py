"""One traced curve of solutions, and its points."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, TypeAlias

from symcvi.continuation._curve import Node, Settings
from symcvi.continuation._newton import polishes
from symcvi.homogeneous.branches._scaled import ScaledSystem
from symcvi.homogeneous.spectra._spectrum import Mode

Stop: TypeAlias = Literal[
    "high-T limit",
    "low-T limit",
    "end of range",
    "critical point",
    "branch point",
    "order vanishes",
    "band edge",
    "boundary",
    "diverges",
    "loop",
    "too costly",
    "stalled",
    "max-steps",
]
UNFINISHED = ("too costly", "stalled", "max-steps")
_ENDS_AN_ARC = ("fold", "stability")


@dataclass
class End:
    stop: Stop
    # The critical point of a more symmetric branch at which this one ends.
    joint: TracedPoint | None = None


@dataclass(eq=False)
class TracedBranch:
    scaled: ScaledSystem
    settings: Settings
    name: str
    nodes: list[Node]
    ends: tuple[End, End]
    # Whether the solutions break a symmetry of the model.
    ordered: bool
    # Whether the branch stands for the mirror image of its nodes.
    mirrored: bool = False
    # The principal arcs, each as the index of its start, at a limit or a transition, and its end.
    arcs: list[tuple[int, int]] = field(default_factory=list)

    @property
    def polished(self) -> bool:
        return polishes(self.scaled.curve, self.settings.digits)

    def point(self, index: int) -> TracedPoint:
        return TracedPoint(self, index, self.nodes[index])

    def arc_at(self, index: float) -> tuple[int, int] | None:
        """The principal arc of a node, or of the stretch between two if the index is fractional."""
        index = min(max(index, 0), len(self.nodes) - 1)
        return next((arc for arc in self.arcs if min(arc) <= index <= max(arc)), None)

    def principal(self, index: float) -> bool:
        return self.arc_at(index) is not None

    def label(self, index: float) -> str:
        """A joined branch is named for the limit whose principal arc holds the point."""
        from_far_end = (arc := self.arc_at(index)) and arc[0] == len(self.nodes) - 1
        return "low-T" if from_far_end and self.ends[1].stop == "low-T limit" else self.name

    def mark_principal(self, side: int) -> None:
        """The arc from this end is principal up to its first fold or loss of stability."""
        indices = range(len(self.nodes))[:: -1 if side else 1]
        end = next((i for i in indices if self.nodes[i].event in _ENDS_AN_ARC), indices[-1])
        if self._stable(*sorted((indices[0], end))):
            self._mark(indices[0], end)

    def mark_minima(self, heading: int) -> None:
        """Make principal each arc that is a minimum of a free energy without constraints.

        `heading` is the sign of the change in T where the branch leaves a limit, or else 0. Each
        fold turns the sign of the Hessian's determinant, so an arc that runs the other way is a
        saddle. It may still be stable, since χ does not see a mode that moves no spin's mean.
        """
        last = len(self.nodes) - 1
        cuts = [i for i, node in enumerate(self.nodes) if node.event in _ENDS_AN_ARC]
        for start, end in pairwise(sorted({0, last, *cuts})):
            onward = heading * (self.nodes[end].y[-1] - self.nodes[start].y[-1]) >= 0
            if onward and self._stable(start, end):
                self._mark(*((end, start) if end == last and start else (start, end)))

    def _stable(self, start: int, end: int) -> bool:
        """Of an arc on which no margin changes sign, judged where the least one is clearest.

        Beside a critical point, the margin that turns a clock-like order is of fourth order in it
        or higher, and rounding hides its sign.
        """
        inner = [node for node in self.nodes[start : end + 1] if not node.event]
        clearest = max(inner, key=lambda node: abs(min(node.margins, default=1)), default=None)
        return bool(clearest and clearest.stable)

    def _mark(self, start: int, end: int) -> None:
        if not any({start, end} == {*arc} for arc in self.arcs):
            self.arcs.append((start, end))


@dataclass(frozen=True)
class TracedPoint:
    """A node of a branch, or a solution between two nodes at a fractional index."""

    branch: TracedBranch
    index: float
    node: Node

    @property
    def kind(self) -> str | None:
        node = self.node
        if node.event == "stability" or (self.edge is not None and not all(node.margins)):
            return "critical"
        return node.event

    @property
    def edge(self) -> int | None:
        """The coordinate that lies on an edge of its band."""
        bounds = self.branch.scaled.system.bounds
        return next((i for i, ends in enumerate(bounds) if self.node.y[i] in ends), None)


def points_of(branch: TracedBranch) -> list[TracedPoint]:
    return [branch.point(i) for i in range(len(branch.nodes))]


def soft_margin(node: Node) -> int:
    """The margin that vanishes at a critical point, or else the least."""
    least = min(range(len(node.margins)), key=node.margins.__getitem__)
    return least if node.which is None else node.which


def soft_mode(point: TracedPoint) -> tuple[Mode, str]:
    """The mode of that margin, and its sector."""
    node, scaled, index = point.node, point.branch.scaled, soft_margin(point.node)
    return scaled.system.mode(*scaled.state(node.ctx, node.y), index), scaled.system.sectors[index]
