"""The areas that a survey's lines enclose: its phases, and where solutions coexist or fail."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

from symcvi._arithmetic import FLOAT
from symcvi.homogeneous.branches._branch import TracedPoint
from symcvi.homogeneous.branches._dominance import arcs_of
from symcvi.homogeneous.phases._family import Family
from symcvi.homogeneous.phases._network import NEAR, Crossing
from symcvi.homogeneous.phases._result import Phase, Region
from symcvi.homogeneous.phases._survey import NARROW, Cut, Survey
from symcvi.model._order import Order

_OUTLINE_POINTS = 40
# In log T: bands at neighbouring values of the parameter that come this close are one area.
_SLACK = 0.1
# A gap between two phases that is narrower than this share of the span would look like a line.
_LEAST_DOUBT = 0.02

# The end of a principal arc: on a line, or ±∞ in log T.
_Bound: TypeAlias = Crossing | float


class _Band(NamedTuple):
    """A range of log T at one p, and a typical M within it."""

    label: Hashable
    p: float
    cold: float
    hot: float
    M: float = 0
    order: Order | None = None


class _Column(NamedTuple):
    """The phases at one p, as the nearest cut between the same two corners shows them."""

    p: float
    cut: Cut | None
    bands: list[_Band]


def phases(survey: Survey, hottest: float) -> Iterator[Phase]:
    """The outlines are cut off at this log T, and where the lines stop below."""
    family, columns = survey.family, list[_Column]()
    for a, b in pairwise(survey.corners()):
        cuts = [p for p in survey.cuts if a < p < b]
        for p in _samples(family, a, b) if cuts else ():
            cut = survey.cuts[min(cuts, key=lambda each: abs(each - p))]
            bands = list(_phases_at(cut, p, math.log(family.coldest), hottest))
            columns.append(_Column(p, cut, bands))
        if not cuts and abs(family.share(b) - family.share(a)) > NARROW:
            columns.append(_Column((a + b) / 2, None, []))
    for left, right in pairwise(list(columns)):
        for cold, hot in _unexplained(survey, left, right):
            a, b = _in_doubt(survey, left.p)
            columns = [_without(x, cold, hot) if a < x.p < b else x for x in columns]
            survey.notes.append(
                f"No phase is given from {survey.value(a)} to {survey.value(b)}, between "
                f"T = {math.exp(cold):.4g} and {math.exp(hot):.4g}: the traces there find "
                "different phases, but no line between them."
            )
    for bands in _joined(each.bands for each in columns):
        labels, ps, colds, hots, Ms, _ = zip(*bands, strict=True)
        yield Phase(
            name=str(labels[0]),
            parameter=tuple(survey.family.value(FLOAT, p) for p in ps),
            low=tuple(map(math.exp, colds)),
            high=tuple(map(math.exp, hots)),
            M=Ms,
        )


def _phases_at(cut: Cut, p: float, coldest: float, hottest: float) -> Iterator[_Band]:
    """A phase is left out if one of its boundaries is on no line."""
    ends: list[_Bound | None] = [hottest, *cut.boundaries, coldest]
    for each, (above, below) in zip(cut.strata, pairwise(ends), strict=True):
        if each.arc and above is not None and below is not None:
            cold, hot = (max(_log_T(end, p), coldest) for end in (below, above))
            yield _Band(each.phase, p, cold, hot, each.M, each.arc.branch.scaled.system.order)


def _unexplained(survey: Survey, left: _Column, right: _Column) -> Iterator[tuple[float, float]]:
    """The ranges of log T in which the phase changes between two columns, far from any boundary."""
    for a, b in product(left.bands, right.bands) if left.cut is not right.cut else ():
        cold, hot = max(a.cold, b.cold), min(a.hot, b.hot)
        # The name of a phase may change with no transition, as when one sublattice's M passes 0.
        if cold < hot and a.label != b.label and a.order != b.order:
            steps = math.ceil((hot - cold) / NEAR)
            edge = (cold + (hot - cold) * (k + 0.5) / steps for k in range(steps))
            if any(survey.distance_to_boundary(a.p, x) > NEAR + b.p - a.p for x in edge):
                yield cold, hot


def _in_doubt(survey: Survey, p: float) -> tuple[float, float]:
    """The cuts on either side may be those that lack a state, so the doubt reaches two corners."""
    share, (low, high) = survey.family.share, survey.family.bounds
    far = [x for x in survey.corners() if abs(share(x) - share(p)) > _LEAST_DOUBT]
    return max((x for x in far if x < p), default=low), min((x for x in far if x > p), default=high)


def _without(column: _Column, cold: float, hot: float) -> _Column:
    parts = (
        part
        for x in column.bands
        for part in (x._replace(cold=max(x.cold, hot)), x._replace(hot=min(x.hot, cold)))
    )
    return column._replace(bands=[part for part in parts if part.cold < part.hot])


def regions(survey: Survey) -> Iterator[Region]:
    """Between two turns or ends of lines, the same lines bound the principal arcs."""
    low, high = survey.family.bounds
    lines = [line for line in survey.network.lines if len(line.orders) == 1]
    corners = {float(node.y[-1]) for line in lines for node in line.nodes if node.event}
    corners |= {line.polygon[i].p for line in lines for i in (0, -1)}
    edges = [low, *sorted(p for p in corners if low + 1e-6 < p < high - 1e-6), high]
    columns: list[list[_Band]] = []
    for a, b in (ends for ends in pairwise(edges) if ends[1] - ends[0] > 1e-6):
        cuts = [p for p in survey.cuts if a < p < b] or [(a + b) / 2]
        try:
            arcs = {p: _arcs(survey, p) for p in cuts}
        except LookupError:
            survey.notes.append(
                f"No regions are given from {survey.value(a)} to {survey.value(b)}, where a "
                "principal arc ends on none of these lines."
            )
            columns.append([])
            continue
        for p in _samples(survey.family, a, b):
            columns.append(list(_counts(arcs[min(cuts, key=lambda cut: abs(cut - p))], p)))
    for bands in _joined(columns):
        counts, ps, colds, hots, *_ = zip(*bands, strict=True)
        yield Region(
            principal=counts[0],
            parameter=tuple(survey.family.value(FLOAT, p) for p in ps),
            low=tuple(map(math.exp, colds)),
            high=tuple(map(math.exp, hots)),
        )


def _arcs(survey: Survey, p: float) -> list[list[_Bound]]:
    """The ends of each principal arc at a cut. Raises LookupError if one is on no line."""

    def bound(point: TracedPoint) -> _Bound:
        log_T = float(point.node.y[-1])
        if point.kind and (crossing := survey.network.crossing([point], p)):
            return crossing
        low, high = (float(end) for end in point.branch.scaled.span)
        if log_T > high - 1e-9:
            return math.inf
        if log_T < low + 1e-9 or math.exp(log_T) < survey.family.coldest:
            return -math.inf
        raise LookupError

    if (cut := survey.cut(p)) is None:
        raise LookupError
    return [list(map(bound, arc.ends)) for arc in arcs_of(cut.diagram)]


def _counts(arcs: list[list[_Bound]], p: float) -> Iterator[_Band]:
    """Stretches of log T that do not have exactly one principal solution."""
    spans = [sorted(_log_T(end, p) for end in arc) for arc in arcs]
    marks = sorted({-math.inf, *(end for span in spans for end in span)})
    for low, high in pairwise(marks):
        count = sum(a <= low and high <= b for a, b in spans)
        if count != 1 and high - low > 1e-9:
            yield _Band(count, p, low, high)


def _log_T(bound: _Bound, p: float) -> float:
    return bound.line.log_T(bound.position, p)[0] if isinstance(bound, Crossing) else bound


def _samples(family: Family, a: float, b: float) -> list[float]:
    """Even in the parameter and in p, so that either kind of axis is smooth."""
    # Crowded at both ends, where a line turns.
    shares = [math.sin(math.pi / 2 * k / _OUTLINE_POINTS) ** 2 for k in range(_OUTLINE_POINTS + 1)]
    first, last = family.share(a), family.share(b)
    linear = [family.at_share(first + x * (last - first)) for x in shares[1:-1]]
    own = [a + (b - a) * (1e-6 + x * (1 - 2e-6)) for x in shares]
    return own if family.origin is None else sorted([*own, *linear])


def _joined(columns: Iterable[list[_Band]]) -> list[list[_Band]]:
    """Bands of one label that touch in neighbouring columns make one outline."""
    outlines: list[list[_Band]] = []
    growing: list[list[_Band]] = []
    for column in columns:
        grown = []
        for band in column:
            touching = (
                each
                for each in growing
                if each[-1].label == band.label and each[-1].p != band.p
                if band.cold < each[-1].hot + _SLACK and each[-1].cold < band.hot + _SLACK
            )
            if (outline := next(touching, None)) is None:
                outlines.append(outline := [])
            outline.append(band)
            grown.append(outline)
        growing = grown
    return outlines
