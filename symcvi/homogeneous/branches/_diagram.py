"""The branches of one model and method, as they are gathered."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import cast

from symcvi._arithmetic import OUT_OF_DOMAIN
from symcvi._errors import InputError
from symcvi._methods import Method
from symcvi._progress import stage
from symcvi.continuation._curve import Node, Settings
from symcvi.continuation._linear import minus
from symcvi.continuation._newton import WORKING_DIGITS
from symcvi.continuation._path import both_ways
from symcvi.homogeneous._scales import scales_of
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.branches._at import solutions_at
from symcvi.homogeneous.branches._branch import (
    End,
    Stop,
    TracedBranch,
    TracedPoint,
    points_of,
    soft_margin,
)
from symcvi.homogeneous.branches._breaking import BreakingMonitor, rests_on_floats, with_crossings
from symcvi.homogeneous.branches._instability import Embedding, instability, simple_direction
from symcvi.homogeneous.branches._scaled import ScaledSystem, log_of
from symcvi.homogeneous.branches._walking import guarded, order_floor, walk_from
from symcvi.homogeneous.equations._binding import build_system
from symcvi.homogeneous.equations._orders import Symmetry, symmetry_of
from symcvi.homogeneous.equations._system import System
from symcvi.model._images import ties
from symcvi.model._order import UNIFORM, Order
from symcvi.model._statistics import statistics_of

_HEADINGS: dict[Stop | None, int] = {"high-T limit": -1, "low-T limit": 1}


@dataclass
class BifurcationDiagram:
    model: SpinModel
    method: Method
    range: tuple[Fraction, Fraction]
    settings: Settings
    # Where a superlattice has a matrix χ⁻¹, its branches stop here if the range goes lower.
    floor: Fraction = Fraction(0)
    branches: list[TracedBranch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Which supercells were searched, if any were.
    searched: list[str] = field(default_factory=list)
    _systems: dict[Order, System] = field(default_factory=dict)

    @cached_property
    def symmetry(self) -> Symmetry:
        return symmetry_of(self.model, self.method)

    @property
    def orders(self) -> list[Order]:
        """The simple ones, and any other that a branch has."""
        traced = (branch.scaled.system.order for branch in self.branches)
        return list(dict.fromkeys((*self.symmetry.simple, *traced)))

    @property
    def distinct(self) -> list[TracedBranch]:
        """One branch of each set of symmetry copies."""
        return [branch for branch in self.branches if not branch.mirrored]

    @property
    def end_of_first_arc(self) -> TracedPoint:
        """Where the principal arc from T → ∞ ends."""
        return self.branches[0].point(self.branches[0].arcs[0][1])

    def scaled(self, order: Order) -> ScaledSystem:
        """Raises InputError if the order's equations are past a limit."""
        if order not in self._systems:
            self._systems[order] = build_system(self.symmetry, order)
        return self.rescaled(self._systems[order])

    def rescaled(self, system: System) -> ScaledSystem:
        costly = system.order not in self.symmetry.simple and not system.ansatz.scalar
        ends = max(self.range[0], self.floor * costly), self.range[1]
        low, high = (log_of(T, self.settings.digits) for T in ends)
        return ScaledSystem(system, (low, high))

    def special(self) -> list[TracedPoint]:
        return [point for branch in self.branches for point in points_of(branch) if point.kind]

    def shifts_multipliers(self, parent: Order, child: Order) -> bool:
        """Whether λ changes linearly with the order, as on two sublattices in a field.

        χ is the response at fixed λ, so order then sets in at a branch point, not where χ diverges.
        """

        def multipliers(order: Order) -> int:
            statistics = statistics_of(self.symmetry.setup(order).ansatz)
            return len({*statistics.constraints} - ties(statistics).keys())

        if not self.method.constraints:
            return False
        lattice = child.superlattice
        even = lattice and not any(any(part) for _, part in lattice.pattern.values)
        if parent.disordered and not even:
            # The order is odd in the spins, so it drives only multipliers that are odd too.
            child = UNIFORM
        return multipliers(child) > multipliers(parent)

    def add(
        self, scaled: ScaledSystem, start: Node, name: str, origin: Stop | None = None
    ) -> TracedBranch:
        """Follow a solution away from `origin`, or both ways, and add its mirror image too."""
        ordered = scaled.system.order != self.symmetry.highest
        heading = _HEADINGS.get(origin, 0)
        settings = guarded(scaled, self.settings, ordered, heading)
        with stage(f"following the {name} branch"):
            if origin:
                path = walk_from(scaled, start, settings)
                nodes, stops = list(path.nodes), (str(origin), path.stop)
            else:
                nodes, stops = both_ways(start, lambda node: walk_from(scaled, node, settings))
        ends = End(cast(Stop, stops[0])), End(cast(Stop, stops[1]))
        if not ordered and self.method.constraints:
            for embedding in self._breaking(scaled, nodes):
                nodes = with_crossings(embedding, nodes, settings)
        if any(map(rests_on_floats, nodes)):
            self.notes.append("A branch point that rests on float64 sums has fewer digits.")
        branch = TracedBranch(scaled, settings, name, nodes, ends, ordered)
        if not self.method.constraints and name != "isolated":
            branch.mark_minima(heading)
        self.branches.append(branch)
        if ordered and scaled.system.ordered.mirror:
            self.branches.append(replace(branch, mirrored=True))
        self._join()
        return branch

    def _breaking(self, scaled: ScaledSystem, nodes: list[Node]) -> list[Embedding]:
        """The orders that may set in at a branch point: the simplest, and the softest modes'."""
        symmetry, parent = self.symmetry, scaled.system.order
        opposed = scales_of(self.model).opposed
        staggered = opposed and symmetry.neel in symmetry.simple
        directions = [simple_direction(symmetry, parent, staggered)]
        if opposed or symmetry.repels:
            last = next((node for node in nodes if node.event), nodes[-1])
            with suppress(*OUT_OF_DOMAIN):
                directions += instability(scaled, last, soft_margin(last)).directions
        found: dict[Order, Embedding] = {}
        for direction in filter(None, directions):
            with suppress(InputError):
                if direction.order not in found and self.shifts_multipliers(
                    parent, direction.order
                ):
                    found[direction.order] = Embedding(
                        scaled, self.scaled(direction.order), direction
                    )
        return list(found.values())

    def orders_at(self, point: TracedPoint, child: Order) -> bool:
        """Whether a branch of this order can meet the point."""
        parent = point.branch.scaled.system.order
        if self.symmetry.copies(child) <= self.symmetry.copies(parent):
            return False
        if point.kind != "critical":
            return isinstance(point.node.monitor, BreakingMonitor)
        # On a tree λ is 0 throughout, and the two kinds of point coincide.
        multipliers = fingerprint(point.branch.scaled, point.node)[-2:]
        return not self.shifts_multipliers(parent, child) or max(map(abs, multipliers)) < 1e-12

    def holder(self, scaled: ScaledSystem, node: Node) -> TracedBranch | None:
        """The branch that already has a solution, or a symmetry copy of it."""
        here = fingerprint(scaled, node)
        found = (
            branch
            for branch in self.distinct
            if branch.scaled.system.order == scaled.system.order
            for point in solutions_at(branch, node.y[-1], digits=WORKING_DIGITS, margins=False)
            if math.dist(here, fingerprint(branch.scaled, point.node)) < 1e-6
        )
        return next(found, None)

    def _join(self) -> None:
        """Tie each end of vanishing order to the special point that it has all but reached."""
        for branch in self.distinct:
            for end, node in zip(branch.ends, (branch.nodes[0], branch.nodes[-1]), strict=True):
                if end.stop == "order vanishes" and (joint := self._joint(branch.scaled, node)):
                    end.joint = joint
                    end.stop = "critical point" if joint.kind == "critical" else "branch point"

    def _joint(self, scaled: ScaledSystem, node: Node) -> TracedPoint | None:
        here = fingerprint(scaled, node)

        def distance(point: TracedPoint) -> float:
            return float(max(map(abs, minus(here, fingerprint(point.branch.scaled, point.node)))))

        special = (p for p in self.special() if not p.branch.mirrored)
        nearest = min(
            (p for p in special if self.orders_at(p, scaled.system.order)),
            key=distance,
            default=None,
        )
        near = nearest and distance(nearest) < 30 * order_floor(scaled, self.settings)
        return nearest if near else None


def fingerprint(scaled: ScaledSystem, node: Node) -> list[float]:
    """What tells solutions apart, in whatever unknowns and symmetry copy they were found."""
    values = scaled.system.invariants(node.ctx, *scaled.state(node.ctx, node.y))
    return [float(node.y[-1]), *map(math.asinh, values)]
