"""A survey's lines and junctions as the result lists them, with the digits that are right."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

from symcvi._methods import Method
from symcvi.continuation._newton import WORKING_DIGITS
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.branches._observe import Values, observe
from symcvi.homogeneous.branches._report import FLOAT_DIGITS, agreed
from symcvi.homogeneous.branches._tracing import trace_branches
from symcvi.homogeneous.phases._cut import strata
from symcvi.homogeneous.phases._junctions import Junction, node_at
from symcvi.homogeneous.phases._line import FIRST_ORDER, Line, observed
from symcvi.homogeneous.phases._network import FAILURES
from symcvi.homogeneous.phases._result import PhaseLine, PhasePoint
from symcvi.homogeneous.phases._survey import Survey
from symcvi.results._digits import rounded, trimmed

# The decimal places of a point that is located by differences in floats.
_PLACES = 7
# The kinds that belong to one line, and are listed whether or not it is a phase boundary.
_OF_ONE_LINE = ("cusp", "turning-point")


class Shown:
    def __init__(self, survey: Survey, digits: int | None) -> None:
        self._survey, self._digits = survey, digits
        # A junction of metastable lines is no point of the phase diagram.
        wanted = {
            junction
            for line, *ends in survey.boundaries()
            for junction in map(survey.network.marks[line].get, ends)
            if junction
            and (
                junction.kind != "critical-end"
                or (junction.system is line.system and survey.network.is_on_critical_line(junction))
            )
        }
        self._points = {
            each: self._located(each)
            for each in survey.network.junctions
            if each in wanted or each.kind in _OF_ONE_LINE
        }

    def _located(self, junction: Junction) -> PhasePoint:
        again, system = junction.again, junction.system
        if again:
            try:
                values = agreed(lambda n: observed(system, again(n)), self._digits, FLOAT_DIGITS)
                return _point(junction.kind, values, self._digits)
            except FAILURES:
                pass
        if self._digits is None or self._digits > _PLACES:
            self._survey.notes.append(
                f"Each {junction.kind} was located in floats, and is rounded to {_PLACES} figures."
                + (
                    " Ask for digits to get more."
                    if not (self._digits or system.curve.floats_only)
                    else ""
                )
            )
        return _point(junction.kind, observed(system, junction.node), self._digits, _PLACES)

    def special(self) -> list[PhasePoint]:
        return list(self._points.values())

    def lines(self) -> Iterator[PhaseLine]:
        """Each is split where it starts or ceases to be a phase boundary, and at each junction."""
        for line in self._survey.network.lines:
            marks = self._survey.network.marks[line]
            ends = sorted({line.polygon[0].position, *marks, line.polygon[-1].position})
            stretches = [(a, b) for a, b in pairwise(ends) if b - a > 1e-6]
            for names, run in groupby(stretches, lambda ends: self._between(line, *ends)):  # noqa: B023
                start, *_, end = (x for ends in run for x in ends)
                # Only a transition between the two lowest states is one.
                wanted = names is not None or line.kind != FIRST_ORDER
                if wanted and (piece := self._piece(line, start, end, names)).points:
                    yield piece

    def _between(self, line: Line, start: float, end: float) -> tuple[str, ...] | None:
        """The phases on the two sides of a boundary; None for a stretch that is none."""
        for crossing, names in self._survey.named_crossings():
            if crossing.line is line and start <= crossing.position < end:
                return tuple(filter(None, names))
        return None

    def _piece(
        self, line: Line, start: float, end: float, names: tuple[str, ...] | None
    ) -> PhaseLine:
        marks, figures = self._survey.network.marks[line], self._digits and min(self._digits, 10)
        own = {
            id(each.node): point
            for each, point in self._points.items()
            if each.system is line.system
        }
        # The line's ordinary points keep the accuracy of the trace.
        points = {
            float(i): own.get(id(node)) or _point(line.kind, line.values[i], figures)
            for i, node in enumerate(line.nodes)
            if start - 1e-6 <= i <= end + 1e-6
        }
        stops = []
        for position, stop in zip((start, end), line.stops, strict=True):
            junction = marks.get(position)
            inner = line.polygon[0].position < position < line.polygon[-1].position
            if junction in self._points:
                points = {i: x for i, x in points.items() if abs(i - position) > 1e-6}
                points[position] = self._seen_from(line, position, junction)
            elif inner and junction is None:
                # The phases are outlined up to this place, which lies between two nodes.
                with suppress(*FAILURES):
                    node = node_at(line, position, line.place(position)[1:])
                    points[position] = _point(line.kind, observed(line.system, node), None, _PLACES)
            stops.append(
                junction.kind if junction in self._points else "unknown" if inner else stop
            )
        return PhaseLine(
            kind=line.kind,
            stops=(stops[0], stops[1]),
            points=tuple(points[i] for i in sorted(points)),
            boundary=names is not None,
            between=names or (),
        )

    def _seen_from(self, line: Line, position: float, junction: Junction) -> PhasePoint:
        """Of the states that meet at a junction, those that this line has."""
        point = self._points[junction]
        if junction.system is line.system:
            return point
        if 0 <= position <= len(line.nodes) - 1:
            node = node_at(line, position, junction.place)
            return replace(
                _point(point.kind, observed(line.system, node), None, _PLACES),
                parameter=point.parameter,
                T=point.T,
            )
        # The line stopped just short of it, since its equations are singular there.
        near = line.values[0 if position < 0 else -1]
        values = observed(junction.system, junction.node)
        states = [key for key in ("M", "M0") if key in values]
        own = [
            min(states, key=lambda x: abs((values[x] or 0) - (near[k] or 0)))
            for k in ("M", "M0")
            if k in near
        ]
        # The two states may be listed in either order, and `M` goes with C and λ.
        others = tuple(point.coexisting_M[0] if key == "M0" else point.M for key in own[1:])
        return replace(point, coexisting_M=others) if own[0] == "M" else self._swapped(junction)

    def _swapped(self, junction: Junction) -> PhasePoint:
        point = self._points[junction]
        values = observed(junction.system, junction.node, first=1)
        return replace(
            _point(point.kind, values, None, _PLACES), parameter=point.parameter, T=point.T
        )


def _point(kind: str, values: Values, digits: int | None, places: int | None = None) -> PhasePoint:
    numbers = {
        key: None
        if x is None
        else rounded(x, digits)
        if places is None
        else trimmed(x, digits, places)
        for key, x in values.items()
    }
    others = tuple(numbers.pop(key) for key in ("M0", "M1") if key in numbers)
    return PhasePoint(kind=kind, coexisting_M=others, **numbers)  # type: ignore[arg-type]


def reversal_line(model: SpinModel, method: Method, digits: int | None) -> Iterator[PhaseLine]:
    """Where the field changes sign, an ordered state with a net M jumps to another copy."""
    diagram = trace_branches(model, method, digits=WORKING_DIGITS)
    # In the other copy the spins are reversed, or another Potts state takes the place of state 0.
    ratio = 1 - (model.states or 2)
    found = strata(diagram, math.log(diagram.range[0]))
    for stratum in found:
        if not (stratum.arc and stratum.phase and diagram.symmetry.symmetric):
            continue
        branch, ends = stratum.arc.branch, stratum.arc.ends
        if branch.scaled.system.order.states:
            continue
        nodes = (branch.point(i) for i in range(len(branch.nodes)) if branch.principal(i))
        # A phase that ends in a jump does so between two nodes.
        jumps = (x for each in found if each.below[1:] for x in each.below if x.branch is branch)
        inside = [
            x
            for x in (*nodes, ends[1], *jumps)
            if stratum.cold - 1e-9 <= x.node.y[-1] <= stratum.hot + 1e-9
        ]
        states = [observe(x, ()) for x in sorted(inside, key=lambda x: float(x.node.y[-1]))]
        if any(abs(each["M"] or 0) > 1e-6 for each in states):
            keys = ("T", "M", "C", "lambda0", "lambda1")
            rows = (
                {k: x[k] for k in keys} | {"parameter": 0, "M0": (x["M"] or 0) / ratio}
                for x in states
            )
            points = tuple(_point(FIRST_ORDER, row, digits and min(digits, 10)) for row in rows)
            stops = "end of range", "end of the ordered phase"
            yield PhaseLine(
                kind=FIRST_ORDER,
                stops=stops,
                points=points,
                boundary=True,
                between=(stratum.phase,) * 2,
            )
