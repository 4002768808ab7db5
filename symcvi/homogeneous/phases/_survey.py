"""The lines of one family, and which parts of them are phase boundaries.

Whole traces at a few values of p, the cuts, show what lines there are and which phase is in
equilibrium. Between two cuts that can change only where lines meet, turn or end. So each such
corner is located, and cuts are added until every two corners have one between them.
"""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from symcvi._arithmetic import FLOAT
from symcvi._progress import detail, stage
from symcvi.continuation._newton import WORKING_DIGITS
from symcvi.homogeneous.branches._branch import TracedPoint
from symcvi.homogeneous.branches._diagram import BifurcationDiagram
from symcvi.homogeneous.branches._explain import omissions
from symcvi.homogeneous.branches._tracing import trace_branches
from symcvi.homogeneous.phases._cut import Stratum, carry_over, strata
from symcvi.homogeneous.phases._family import Family
from symcvi.homogeneous.phases._junctions import nearest
from symcvi.homogeneous.phases._line import Line, is_followed, kind_of, part_way
from symcvi.homogeneous.phases._network import FAILURES, NEAR, Crossing, Network, Once

_FIRST_CUTS, _MOST_CUTS = 6, 24
# Off the middle of its share, so that a cut does not fall on a round value of the parameter.
_OFFSET = 0.4713
# The share of the span below which two corners need no cut between them.
NARROW = 2e-3
# A cut also starts from the phases of those within this share of the span.
_NEIGHBOURLY = 0.03
_BOUNDARIES = {"cusp": 1, "tricritical": 2, "triple": 3, "critical-end": 3}


@dataclass(frozen=True)
class Cut:
    diagram: BifurcationDiagram
    # From T → ∞ downwards, and the boundaries between them. None for one that is on no line.
    strata: list[Stratum]
    boundaries: list[Crossing | None]

    @property
    def phases(self) -> list[str | None]:
        return [each.phase for each in self.strata]


class Survey:
    def __init__(self, family: Family, name: str, digits: int | None) -> None:
        self.family, self._name, self._digits = family, name, digits
        self.network = Network()
        self.cuts: dict[float, Cut] = {}
        self.notes: list[str] = []
        # The boundaries that no cut meets, with the phases on their two sides.
        self.vertical: dict[Crossing, tuple[str, str]] = {}
        self._unresolved = False
        self._failed: set[float] = set()
        self._once = Once()
        shares = [(k + _OFFSET) / _FIRST_CUTS for k in range(_FIRST_CUTS)]
        low, high = family.bounds
        wanted = [family.at_share(x) for x in shares]
        if family.origin is not None and not family.opposed:
            # The logarithm spaces the cuts widely at the top, where a plot has most of its room.
            wanted = [*(low + (high - low) * x for x in shares), high - 0.05 * min(1, high - low)]
        else:
            wanted += map(family.at_share, (0.0113, 0.9887))
        for p in wanted:
            self.cut(p)
        self.complete()

    def complete(self) -> None:
        """Add cuts until they and the lines agree."""
        while True:
            self.network.find_junctions({each.line for each, _ in self.named_crossings()})
            wanted = self._missing_cuts()[:2]
            if wanted and len(self.cuts) + len(self._failed) < _MOST_CUTS:
                for p in wanted:
                    self.cut(p)
            elif not self._find_vertical_lines():
                break
        self._unresolved = bool(wanted)

    def finish(self) -> None:
        """Say what is left unexplained."""
        self.complete()
        self._part_conflicts()
        for line, *ends in self.boundaries():
            for junction in filter(None, map(self.network.marks[line].get, ends)):
                if junction.kind == "critical-end" and not self.network.is_on_critical_line(
                    junction
                ):
                    self.notes.append(
                        f"A first-order line is drawn up to {self.value(junction.place[0])}, where "
                        "one of its states is no longer stable. Another transition must come "
                        "first, but was not found."
                    )
        if self._unresolved:
            self.notes.append(
                f"The diagram has more detail than {_MOST_CUTS} traces resolve, so some lines may "
                "be missing. Narrow the span."
            )

    @property
    def is_simple(self) -> bool:
        """Whether no phase has more than two sublattices, so that further cuts cost little."""
        diagrams = (cut.diagram for cut in self.cuts.values())
        return all({*each.orders} == {*each.symmetry.simple} for each in diagrams)

    def value(self, p: float) -> str:
        return f"{self._name} = {self.family.value(FLOAT, p):.4g}"

    def cut(self, p: float) -> Cut | None:
        if p in self.cuts or p in self._failed:
            return self.cuts.get(p)
        detail(self.value(p))
        family, coldest = self.family, self.family.coldest
        try:
            model = family.member(FLOAT, p)
            diagram = trace_branches(
                model, family.method, digits=WORKING_DIGITS, coldest=Fraction(coldest)
            )
            share = self.family.share
            for other, cut in self.cuts.items():
                if abs(share(other) - share(p)) < _NEIGHBOURLY:
                    carry_over(cut.strata, diagram)
            found = strata(diagram, math.log(max(coldest, float(diagram.range[0]))))
        except FAILURES as error:
            self._failed.add(p)
            self.notes.append(
                f"The trace at {self.value(p)} failed, so lines may be missing: {error}"
            )
            return None
        for point in diagram.special():
            if is_followed(point):
                self._line_through(diagram, [point], p)
        self.notes += diagram.searched
        self._doubt(diagram, found, p)
        boundaries = [self._line_through(diagram, each.below, p) for each in found[:-1]]
        for above, below, boundary in zip(found, found[1:], boundaries, strict=False):
            if (
                above.phase
                and below.phase
                and not boundary
                and self._once(above.phase, below.phase)
            ):
                self.notes.append(
                    f"At {self.value(p)}, the {above.phase} phase gives way to the {below.phase} "
                    f"one at T = {math.exp(above.cold):.6g}, on no line that could be followed."
                )
        self.cuts[p] = Cut(diagram, found, boundaries)
        return self.cuts[p]

    def _doubt(self, diagram: BifurcationDiagram, found: list[Stratum], p: float) -> None:
        """Each kind of doubt is noted once, at the first cut that raises it."""
        for each in found:
            if each.negative_entropy and self._once("entropy", each.phase):
                self.notes.append(
                    f"At {self.value(p)}, the {each.phase} phase has a negative entropy where it "
                    "is coldest, so the diagram is unphysical there. Use a larger cluster."
                )
        for note in omissions(diagram):
            kind = re.sub(r"[-\d.,()π ]+", " ", note)
            if self._once(kind):
                self.notes.append(f"At {self.value(p)}: {note}")

    def _line_through(
        self, diagram: BifurcationDiagram, points: Sequence[TracedPoint], p: float
    ) -> Crossing | None:
        if not points or points[0].kind == "boundary":
            return None
        T = math.exp(points[0].node.y[-1])
        if (known := self.network.crossing(points, p)) or self.family.coldest > T:
            return known
        try:
            with stage(f"following a {kind_of(points)} line"):
                self._add(Line(self.family, diagram, points, p, self._digits))
        except FAILURES:
            self.notes.append(
                f"The {kind_of(points)} point at {self.value(p)}, T = {T:.4g} could not be "
                "followed, so its line is missing."
            )
        return self.network.crossing(points, p)

    def _add(self, line: Line) -> None:
        self.network.add(line)
        if {"stalled", "max-steps", "boundary"} & set(line.stops):
            self.notes.append(f"A {line.kind} line is incomplete: see its stops.")

    def _find_vertical_lines(self) -> bool:
        """No cut meets a transition that lies at one p, but the phases on its two sides differ."""
        count = len(self.network.lines)
        for a, b in pairwise(sorted(self.cuts)):
            left, right = (self.cuts[p].strata[-1] for p in (a, b))
            log_T = (math.log(self.family.coldest) + min(left.hot, right.hot)) / 2
            explained = any(
                min(x.p, y.p) <= b and max(x.p, y.p) >= a and min(x.log_T, y.log_T) < log_T
                for line, start, end in self.boundaries()
                for x, y in pairwise(line.polygon)
                if y.position > start and x.position < end
            )
            if explained or left.phase == right.phase or not self._once(a, b):
                continue
            if left.arc and right.arc and left.arc.branch.scaled.system.has_free_energy:
                names = str(left.phase), str(right.phase)
                try:
                    points = [left.arc.at(log_T), right.arc.at(log_T)]
                    line = Line(
                        self.family, self.cuts[a].diagram, points, (a + b) / 2, self._digits
                    )
                except (*FAILURES, StopIteration):
                    line = None
                if line and a < line.start.p < b:
                    self._add(line)
                    self.vertical[Crossing(line, nearest(line, *line.start[1:])[1].position)] = (
                        names
                    )
                else:
                    self.notes.append(
                        f"The boundary between the {names[0]} and {names[1]} phases, from "
                        f"{self.value(a)} to {self.value(b)}, was not found."
                    )
        return len(self.network.lines) > count

    def named_crossings(self) -> Iterator[tuple[Crossing, tuple[str | None, ...]]]:
        """Each place at which a line is known to be a boundary, and the phases that it parts."""
        for cut in self.cuts.values():
            for crossing, names in zip(cut.boundaries, pairwise(cut.phases), strict=True):
                if crossing:
                    yield crossing, names[:: -1 if crossing.swapped else 1]
        yield from self.vertical.items()

    def boundaries(self) -> list[tuple[Line, float, float]]:
        """The stretches that some cut shows to be phase boundaries."""
        found = ((x.line, *self.network.stretch(x)) for x, _ in self.named_crossings())
        return list(dict.fromkeys(found))

    def distance_to_boundary(self, p: float, log_T: float) -> float:
        found = (nearest(line, p, log_T, (start, end))[0] for line, start, end in self.boundaries())
        return min(found, default=math.inf)

    def corners(self) -> list[float]:
        """The values of p at which a boundary turns or ends, with the ends of the span."""
        low, high = self.family.bounds
        found = set()
        for line, start, end in self.boundaries():
            found |= {line.place(start).p, line.place(end).p}
            found |= {each.p for each in line.turns() if start < each.position < end}
        return [low, *sorted(p for p in found if low + 1e-6 < p < high - 1e-6), high]

    def _conflicts(self) -> Iterator[tuple[Line, float, float]]:
        """Neighbouring places on one stretch, of which one cut takes for a boundary and one not."""
        for line, start, end in self.boundaries():
            named = (x.position for x, _ in self.named_crossings() if x.line is line)
            seen = [(position, True) for position in named if start <= position <= end]
            for a, b in pairwise(x for x in line.polygon if start <= x.position <= end):
                # Right beside its end, a transition is too weak or too cold for a cut to show.
                ends = (math.dist(a[1:], line.place(x)[1:]) for x in (start, end))
                if min(ends) < NEAR or a.log_T < math.log(self.family.coldest) + NEAR:
                    continue
                for p in (p for p in self.cuts if (a.p < p) != (b.p < p)):
                    here = part_way(a, b, (p - a.p) / (b.p - a.p)).position
                    own = (x.position for x in self.cuts[p].boundaries if x and x.line is line)
                    seen.append((here, any(abs(x - here) < 1 for x in own)))
            yield from ((line, a, b) for (a, x), (b, y) in pairwise(sorted(seen)) if x != y)

    def _missing_cuts(self) -> list[float]:
        share, tried = self.family.share, [*self.cuts, *self._failed]
        gaps = [(a, b) for a, b in pairwise(self.corners()) if not any(a < p < b for p in tried)]
        # Two cuts that differ have a corner between them, although none may be known yet.
        corners = self.corners()
        for a, b in pairwise(sorted(self.cuts)):
            differ = self.cuts[a].phases != self.cuts[b].phases
            if differ and not any(a < p < b for p in (*corners, *self._failed)):
                gaps.append((a, b))
        shares = [sorted(map(share, gap)) for gap in gaps] + list(self._beside_junctions())
        shares.sort(key=lambda ends: ends[0] - ends[1])
        wanted = [self.family.at_share(a + _OFFSET * (b - a)) for a, b in shares if b - a > NARROW]
        # Bisection closes in on the place where a line ceases to be a boundary.
        halfway = (line.place((a + b) / 2).p for line, a, b in self._conflicts())
        return wanted + [
            p for p in halfway if all(abs(share(p) - share(x)) > 2 * NARROW for x in tried)
        ]

    def _beside_junctions(self) -> Iterator[list[float]]:
        """Shares of the span on either side of a junction that lacks a boundary."""
        ends = Counter(
            self.network.marks[line].get(x) for line, *both in self.boundaries() for x in both
        )
        tried = list(map(self.family.share, [*self.cuts, *self._failed]))
        # A first-order line starts at a cusp, where the method has a free energy to find it by.
        cusps = (
            x
            for x in self.network.junctions
            if x.kind == "cusp" and x.system.parts[0].system.has_free_energy
        )
        for junction in (*filter(None, ends), *cusps):
            if ends[junction] < _BOUNDARIES.get(junction.kind, 0):
                here = self.family.share(junction.place[0])
                for a, b in ((here - 3 * NARROW, here), (here, here + 3 * NARROW)):
                    if a >= 0 and b <= 1 and not any(a < x < b for x in tried):
                        yield [a, b]

    def _part_conflicts(self) -> None:
        for line, a, b in list(self._conflicts()):
            self.network.marks[line][(a + b) / 2] = None
            self.notes.append(
                f"A {line.kind} line ceases to be a phase boundary between "
                f"{self.value(line.place(a).p)} and {self.value(line.place(b).p)}, at a point that "
                "could not be located. It is drawn as one up to half way."
            )
