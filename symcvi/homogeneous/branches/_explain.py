"""What the branches do, in words."""

import math
from contextlib import suppress

from symcvi._arithmetic import OUT_OF_DOMAIN
from symcvi.continuation._curve import Node
from symcvi.homogeneous._scales import scales_of
from symcvi.homogeneous.branches._branch import UNFINISHED, TracedPoint, soft_mode
from symcvi.homogeneous.branches._diagram import BifurcationDiagram
from symcvi.homogeneous.branches._dominance import arcs_of
from symcvi.homogeneous.branches._observe import observe

# An entropy below this is not the rounding of 0.
_NEGATIVE = -1e-6


def _T(node: Node, figures: int = 4) -> str:
    return f"T = {math.exp(node.y[-1]):.{figures}g}"


def _arc_end(point: TracedPoint, figures: int) -> str:
    branch, index = point.branch, point.index
    name, at = f"the {branch.label(index)} branch", _T(point.node, figures)
    if point.kind == "fold":
        return f"{name} ends in a fold at {at}"
    if point.kind == "critical":
        mode = soft_mode(point)[0].name
        return f"{name} ends at a critical point at {at}, where a {mode} mode goes soft"
    end = branch.ends[index > 0]
    if end.joint:
        return f"{name} ends at the {end.stop} at {_T(end.joint.node, figures)}"
    if end.stop in ("end of range", "low-T limit"):
        return f"{name} stays stable down to {at}, the end of the range"
    return f"{name} stops at {at} ({end.stop})"


def _principal_ends(diagram: BifurcationDiagram) -> list[TracedPoint]:
    return [branch.point(end) for branch in diagram.distinct for _, end in branch.arcs]


def no_principal(diagram: BifurcationDiagram, T: float, others: int, searched: bool) -> str:
    ends = _principal_ends(diagram)
    last = [point.node for point in ends]
    # Enough figures to tell T from the end of an arc beside it.
    closest = min(abs(math.log(T) - float(node.y[-1])) for node in last)
    figures = min(16, max(4, 2 - math.floor(math.log10(closest + 1e-16))))
    if len(ends) == 2 and all(node.event == "fold" for node in last):
        first, second = (f"{math.exp(node.y[-1]):.{figures}g}" for node in last)
        cause = f"the principal branches end in folds at T = {first} and {second}"
    else:
        cause = "; ".join(_arc_end(point, figures) for point in ends)
    if searched:
        more = "A search found no other solution, which is not a proof."
    elif others:
        more = "--all (all=True in Python) accepts the solutions that are not principal."
    else:
        more = "--all (all=True in Python) searches for solutions that no limit leads to."
    return (
        f"{diagram.method} has no principal solution at T = {T:.{max(figures, 6)}g}: {cause}. "
        f"Try another T, or another method. {more}"
    )


def warnings(diagram: BifurcationDiagram, coldest: float = math.inf) -> list[str]:
    """What may be missing from an answer that rests on this diagram, down to that temperature."""
    notes = diagram.searched + omissions(diagram, coldest)
    if not all(branch.polished for branch in diagram.branches):
        notes.append("Values that rest on float64 sums are rounded to their known digits.")
    return notes


def omissions(diagram: BifurcationDiagram, coldest: float = math.inf) -> list[str]:
    """The solutions that may be missing, down to that temperature."""
    notes = list(dict.fromkeys(diagram.notes))
    for branch in diagram.distinct:
        for end, node in zip(branch.ends, (branch.nodes[0], branch.nodes[-1]), strict=True):
            faded = end.stop == "order vanishes" and math.log(coldest) < node.y[-1]
            if faded or end.stop in UNFINISHED:
                notes.append(
                    f"The {branch.name} branch was not followed past {_T(node, 6)} ({end.stop}), "
                    "so its solutions beyond that point are missing."
                )
    return notes


def negative_entropies(diagram: BifurcationDiagram) -> list[str]:
    """Under frustration a warm state may stay stable too far down, and so hide a transition."""
    notes = []
    for arc in arcs_of(diagram) if scales_of(diagram.model).opposed else ():
        cold = arc.ends[0]
        if cold.kind or cold.branch.label(cold.index) == "low-T":
            continue
        with suppress(*OUT_OF_DOMAIN):
            if (observe(cold, ("free_energy",))["entropy"] or 0) < _NEGATIVE:
                notes.append(
                    f"The {cold.branch.name} branch has a negative entropy by {_T(cold.node)}, "
                    "which no distribution has. Its free energy is then too low, so a transition "
                    "may be missing or misplaced. Use a larger cluster."
                )
    return notes


def without_critical_point(diagram: BifurcationDiagram) -> list[str]:
    if any(p.kind == "critical" and p.branch.principal(p.index) for p in diagram.special()):
        return []
    story = "; ".join(_arc_end(point, 6) for point in _principal_ends(diagram))
    return [f"{diagram.method} has no critical point here: {story}."]
