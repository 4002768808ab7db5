"""Find every branch that is connected to T → ∞ or T → 0, with no guess from the user."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

from symcvi._errors import NoSolutionError
from symcvi._methods import Method
from symcvi.continuation._curve import Node, Settings, Zoom
from symcvi.continuation._linear import minus
from symcvi.homogeneous._scales import matrix_floor, natural_range, scales_of
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.branches._branch import (
    Stop,
    TracedBranch,
    points_of,
)
from symcvi.homogeneous.branches._diagram import BifurcationDiagram
from symcvi.homogeneous.branches._ground import GroundStates, ground_states
from symcvi.homogeneous.branches._ordering import branch_off
from symcvi.homogeneous.branches._scaled import ScaledSystem
from symcvi.homogeneous.branches._seeds import cold_seeds, limit_solution
from symcvi.homogeneous.equations._ansatz import terms_overlap


def trace_branches(
    model: SpinModel,
    method: Method,
    covering: tuple[Fraction, ...] = (),
    digits: int = 20,
    zooms: tuple[Zoom, ...] = (),
    first_arc_only: bool = False,
    coldest: Fraction = Fraction(0),
    floor: Fraction | None = None,
) -> BifurcationDiagram:
    """Trace the model over its natural range of T, widened to cover some temperatures.

    `first_arc_only` stops once the principal arc from T → ∞ has ended. `coldest` narrows the
    range from below. `floor` is where the branches of costly superlattices stop.
    """
    cold, hot = natural_range(model, method)
    # A small field rounds a pitchfork off on a scale that shrinks with it.
    scales = scales_of(model)
    finest = min(1e-8, float(scales.fields / scales.total) or 1)
    # Towards either limit the branches are all but straight in these coordinates.
    zooms += ((math.log(min(10 * cold, hot / 500)), math.log(hot / 30), 0.2),)
    settings = Settings(
        first_step=0.1, max_step=0.6, zooms=zooms, finest_step=finest, max_steps=5000, digits=digits
    )
    cold = max(cold, coldest)
    span = min([cold, *(T / 2 for T in covering)]), max([hot, *(2 * T for T in covering)])
    floor = matrix_floor(model, method) if floor is None else floor
    diagram = BifurcationDiagram(model, method, span, settings, floor)
    if method.approximation == "bethe" and terms_overlap(model, method):
        diagram.notes.append(
            "Some many-spin terms share more than one site, and their overlaps are regions too. "
            "So this is Kikuchi's method on the terms, and not belief propagation."
        )
    if first_arc_only:
        diagram.settings = replace(settings, halt=_past_first_arc)
    ground = GroundStates() if first_arc_only else ground_states(diagram.symmetry)
    diagram.notes += ground.notes
    diagram.searched += ground.searched
    seeds = list(cold_seeds(diagram, ground))

    scaled = diagram.scaled(diagram.symmetry.highest)
    start = limit_solution(scaled, None, settings)
    if start is None:
        raise NoSolutionError(f"the T → ∞ solution of {method} could not be started.")
    diagram.add(scaled, start, "high-T", "high-T limit").mark_principal(0)
    for scaled, seed in seeds:
        _add_cold_branch(diagram, scaled, seed)
    # The list grows as ordered branches are added, and those may break further.
    for branch in () if first_arc_only else diagram.branches:
        for point in points_of(branch):
            if point.kind in ("critical", "branch-point") and not branch.mirrored:
                branch_off(diagram, point)
    return diagram


def _add_cold_branch(diagram: BifurcationDiagram, scaled: ScaledSystem, seed: Node) -> None:
    if branch := next((each for each in diagram.distinct if _ends_at(each, scaled, seed)), None):
        branch.ends[1].stop = "low-T limit"
        branch.mark_principal(1)
    elif seed.y[-1] == seed.ctx.number(scaled.span[0]):
        diagram.add(scaled, seed, "low-T", "low-T limit").mark_principal(0)
    else:
        branch = diagram.holder(scaled, seed) or diagram.add(scaled, seed, "low-T")
        if branch.ends[0].stop == "end of range":
            branch.ends[0].stop = "low-T limit"


def _past_first_arc(node: Node) -> Stop | None:
    return None if node.stable and node.tangent[-1] < 0 else "end of range"


def _ends_at(branch: TracedBranch, scaled: ScaledSystem, seed: Node) -> bool:
    if branch.scaled.system is not scaled.system or branch.ends[1].stop != "end of range":
        return False
    return bool(max(map(abs, minus(branch.nodes[-1].y, seed.y))) < 1e-6)
