"""A phase diagram on a pair of axes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

from symcvi.results import _style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox

    from symcvi.homogeneous.phases._result import Phase, PhaseDiagram, PhaseLine, PhasePoint, Region

_SYMBOLS = {
    "field": "$h$",
    "N": "$N$",
    "J2": "$J_2$",
    "J3": "$J_3$",
    "crystal-field": "$D$",
    "coupling": "$J$",
}
_MARKERS = {
    "cusp": "o",
    "turning-point": "s",
    "tricritical": "D",
    "triple": "^",
    "critical-end": "v",
    "multicritical": "*",
}
# The half width that a name needs, for each of its letters, in the units of `_roomiest`.
_PER_LETTER = 0.0047
# Where a sliver's name may stand, as shares of the frame, in order of preference.
_ASIDES = [(x, y) for x in (0.09, -0.25) for y in (0.03, -0.08, 0.14, -0.19, 0.25, -0.3)]
# The stops of a line that goes on, though it could not be followed.
_LOST = ("unknown", "stalled", "max-steps")
_TINTS = ("#FBE3C0", "#CFE6F5", "#CDEBDD", "#F3D9E8", "#F7F3C6", "#DDD8F0")


def _needed(name: str) -> float:
    """The room for a name, whose part in brackets has a line of its own."""
    return _PER_LETTER * max(map(len, name.split(" (")))


def _typeset(name: str) -> str:
    text = _style.literal(name).replace(" (", "\n(").replace("L'", r"$\mathrm{L}'$")
    text = re.sub(r"_([012])", r"$_\1$", text)
    text = re.sub(r"(?<=[A-Z])(?<!L)(\d+)", r"$_{\1}$", text)
    return re.sub(r"√(\d+)", r"$\\sqrt{\1}$", text)


def _outline(area: Phase | Region) -> tuple[list[float], list[float], list[float]]:
    values, low, high = (list(map(float, x)) for x in (area.parameter, area.low, area.high))
    return values, low, high


class Plot:
    """`against` is what the horizontal axis shows: "T", "M", or else the parameter."""

    def __init__(self, ax: Axes, diagram: PhaseDiagram, against: str) -> None:
        self._ax, self._diagram, self._against = ax, diagram, against
        self._labelled: set[str] = set()
        self._has_jumps = any(line.kind == "first-order" for line in diagram.lines)

    def draw(self) -> None:
        ax, diagram = self._ax, self._diagram
        if self._against != "M":
            self._shade()
        for line in diagram.lines:
            self._line(line)
            self._loose_ends(line)
        for point in diagram.special:
            # The turns of a spinodal would crowd out the points that matter.
            if point.kind != "turning-point" or not self._has_jumps:
                x, y = self._xy([point], coexisting=True)
                marker = _MARKERS.get(point.kind, "o")
                ax.plot(
                    x,
                    y,
                    marker,
                    color="k",
                    markerfacecolor="w",
                    markersize=5,
                    zorder=4,
                    label=self._once(point.kind.replace("-", " ")),
                )
        symbol = _SYMBOLS.get(diagram.vary) or _style.literal(diagram.vary)
        labels = (
            ("$T$", symbol)
            if self._against == "T"
            else ("$M$" if self._against == "M" else symbol, "$T$")
        )
        ax.set(
            xlabel=labels[0],
            ylabel=labels[1],
            title=_style.literal(f"{diagram.method} on {diagram.model.get('name')}"),
        )
        if diagram.phases:
            self._frame()
            self._name_phases()
        elif not diagram.lines:
            ax.text(0.5, 0.5, "no transition in this range", ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
        if self._labelled:
            ax.legend(
                loc="upper center",
                bbox_to_anchor=(0.5, -0.13),
                ncols=5 if len(self._labelled) <= 5 else 3,
                fontsize="small",
                columnspacing=1.2,
            )

    def _once(self, label: str) -> str:
        first = label not in self._labelled
        self._labelled.add(label)
        return label if first else ""

    def _xy(
        self, points: Sequence[PhasePoint], coexisting: bool = False
    ) -> tuple[list[float], list[float]]:
        if self._against == "M":
            pairs = [(M, x.T) for x in points for M in (x.M, *(x.coexisting_M * coexisting))]
        else:
            pairs = [(x.parameter, x.T)[:: -1 if self._against == "T" else 1] for x in points]  # type: ignore[misc]
        return [float(x) for x, _ in pairs], [float(y) for _, y in pairs]

    def _shade(self) -> None:
        names = list(dict.fromkeys(x.name for x in self._diagram.phases if x.name != "disordered"))
        tints = dict(zip(names, cycle(_TINTS)))
        fill = self._ax.fill_betweenx if self._against == "T" else self._ax.fill_between
        shade = partial(fill, edgecolor="0.6", linewidth=0)
        if self._diagram.phases:
            # Bare paper would pass for the disordered phase, so the phases cover a hatched ground.
            *span, hottest = self._extent()
            label = self._once("not determined")
            shade(span, 0, hottest, facecolor="w", edgecolor="0.87", hatch="xxxx", label=label)
        for phase in self._diagram.phases:
            # A rim hides the hatching in the seam between two outlines, where it would look dotted.
            fill(*_outline(phase), color="w", linewidth=2.5)
        for phase in (x for x in self._diagram.phases if x.name in tints):
            shade(*_outline(phase), facecolor=tints[phase.name])
        for region in self._diagram.regions:
            if not region.principal:
                label = self._once("no principal solution")
                shade(*_outline(region), facecolor="0.85", label=label)
            elif not self._has_jumps:
                label = self._once("two principal solutions")
                shade(*_outline(region), facecolor="#CFE6F5", hatch="///", label=label)

    def _line(self, line: PhaseLine) -> None:
        ax, (x, y) = self._ax, self._xy(line.points)
        if line.kind == "first-order":
            ax.plot(x, y, "-", color="k", linewidth=1.7, zorder=3, label=self._once("first order"))
            if self._against == "M":
                other = [float(point.coexisting_M[0]) for point in line.points]
                ax.plot(other, y, "-", color="k", linewidth=1.7, zorder=3)
                ax.fill(
                    [*x, *other[::-1]],
                    [*y, *y[::-1]],
                    facecolor="0.82",
                    label=self._once("two phases"),
                )
        elif self._has_jumps and not line.boundary:
            if self._against != "M":
                ax.plot(x, y, ":", color="0.4", linewidth=0.8, label=self._once("spinodal"))
        elif line.kind == "critical" and len(line.between) == 2:
            ax.plot(
                x, y, "--", color="#0072B2", linewidth=1.5, zorder=3, label=self._once("continuous")
            )
        else:
            dashes = {"fold": "-", "critical": "--"}.get(line.kind, ":")
            ax.plot(
                x,
                y,
                dashes,
                color=_style.line(self._diagram.method)["color"],
                label=self._once(line.kind),
            )

    def _loose_ends(self, line: PhaseLine) -> None:
        """Mark where a boundary was lost, since it would seem to end there."""
        for point, stop in zip((line.points[0], line.points[-1]), line.stops, strict=True):
            if line.boundary and stop in _LOST:
                x, y = self._xy([point], coexisting=True)
                self._ax.plot(x, y, "X", color="#D55E00", zorder=4, label=self._once("line lost"))

    def _extent(self) -> tuple[float, float, float]:
        """The least and the greatest parameter of any phase, and the greatest T."""
        phases = self._diagram.phases
        values = [float(x) for phase in phases for x in phase.parameter]
        return min(values), max(values), max(float(T) for phase in phases for T in phase.high)

    def _frame(self) -> None:
        ax, diagram = self._ax, self._diagram
        low, high, hottest = self._extent()
        if not self._has_jumps:
            hottest = max(
                hottest, *(1.05 * float(x.T) for line in diagram.lines for x in line.points)
            )
        # A span that starts at zero field stops just short of it.
        span = 0 if 0 < low < 0.01 * high else low, high
        if self._against == "T":
            ax.set(xlim=(0, hottest), ylim=span)
        else:
            ax.set(ylim=(0, hottest), xlim=None if self._against == "M" else span)

    def _name_phases(self) -> None:
        """Each name stands where its outline is widest, and a sliver is named from outside."""
        ax = self._ax
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        places = [(phase, self._roomiest(phase)) for phase in self._diagram.phases]
        roomy = {x.name for x, (*_, room) in places if room > _needed(x.name)}
        taken: list[Bbox] = []
        for phase, (value, M, T, room) in sorted(places, key=lambda each: -each[1][3]):
            xy = (T, value) if self._against == "T" else (M if self._against == "M" else value, T)
            if room > _needed(phase.name):
                # A name beside the frame is kept within it.
                x = min(max(xy[0], left + 0.1 * (right - left)), right - 0.1 * (right - left))
                text = ax.text(x, xy[1], _typeset(phase.name), ha="center", va="center", zorder=5)
                taken.append(text.get_window_extent())
            elif room > 1e-4 and phase.name not in roomy:
                roomy.add(phase.name)
                asides = [
                    (xy[0] + a * (right - left), xy[1] + b * (top - bottom)) for a, b in _ASIDES
                ]
                taken.append(self._point_at(xy, _typeset(phase.name), asides, taken))

    def _point_at(
        self,
        xy: tuple[float, float],
        name: str,
        asides: list[tuple[float, float]],
        taken: list[Bbox],
    ) -> Bbox:
        """Write a name at the first place that is free and within the frame, or else the first."""
        ax = self._ax

        def box(place: tuple[float, float]) -> Bbox:
            trial = ax.text(*place, name)
            found = trial.get_window_extent().padded(2)
            trial.remove()
            return found

        def free(found: Bbox) -> bool:
            inside = all(ax.bbox.contains(*corner) for corner in found.corners())
            return inside and not any(map(found.overlaps, taken))

        aside = next((each for each in asides if free(box(each))), asides[0])
        ax.annotate(name, xy, aside, arrowprops={"arrowstyle": "-", "linewidth": 0.6}, zorder=5)
        return box(aside)

    def _roomiest(self, phase: Phase) -> tuple[float, float, float, float]:
        """The parameter, M and T at the centre of the largest box within it, and its half width."""
        first, last, height = self._extent()
        width = 1.5 * (last - first) or 1
        rows = [
            tuple(map(float, row))
            for row in zip(phase.parameter, phase.low, phase.high, phase.M, strict=True)
        ]
        best = (rows[0][0], rows[0][3], rows[0][1], 0.0)
        for value, low, high, M in rows:
            for T in (low + share * (high - low) for share in (0.3, 0.5, 0.7)):
                sides = (
                    max(abs(x - value) / width, min(T - a, b - T) / height) for x, a, b, _ in rows
                )
                room = min(*sides, *(abs(rows[i][0] - value) / width for i in (0, -1)))
                best = max(best, (value, M, T, room), key=lambda each: each[3])
        return best
