"""What `solve`, `trace` and `critical` return for a homogeneous model."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any, ClassVar

from symcvi._errors import InputError
from symcvi.results import _style
from symcvi.results._curves import Curve, Curves, frame, hottest_of_interest, quantity_among
from symcvi.results._digits import Real
from symcvi.results._result import Result
from symcvi.results._tables import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATE = ("M", "C", "lambda0", "lambda1")
RESPONSE = ("chi_ii", "chi_ij")
THERMODYNAMICS = ("energy", "susceptibility", "specific_heat", "free_energy", "entropy")
# A critical point above this share of a first-order transition is as good an estimate of Tc.
_WEAK_JUMP = 0.99
_AXIS_LABELS = {
    "M": "$M$",
    "C": "$C$",
    "lambda0": r"$\lambda_0$",
    "lambda1": r"$\lambda_1$",
    "chi_ii": r"$\chi_{ii}$",
    "chi_ij": r"$\chi_{ij}$",
}


@dataclass(frozen=True, kw_only=True)
class Solution:
    """One solution at one T, per site. A quantity that diverges or does not exist there is None.

    Attributes:
        kind: At a special point "fold", "critical", "branch-point", "boundary" or "degenerate";
            otherwise None.
        branch: "high-T", "low-T", "ordered" or "isolated", by what it is connected to.
        principal: Whether it is physical: reached from T = ∞ or T = 0 with no fold or loss of
            stability on the way.
        stable: Whether χ⁻¹ is positive definite.
        T: The temperature.
        M: The mean spin.
        C: The beliefs' covariance of nearest neighbours.
        lambda0: The multiplier of the constraint on a site.
        lambda1: The multiplier of the constraint on a bond.
        chi_ii: The linear response of a spin to its own field.
        chi_ij: Its response to a neighbour's field.
        energy: The mean energy.
        susceptibility: Σ_j χ_ij / T, at fixed multipliers.
        specific_heat: The slope of the energy in T.
        free_energy: −T log Z, where the method has one.
        entropy: (energy − free_energy)/T.
        mode: The mode that is soft or unstable, if one is.
        wavevector: That mode's wavevector, in units of π.
        enclosure: Bounds on T that interval arithmetic has proved.
        extra: What only some models have, such as "M_staggered".
        sublattice_M: The mean spin of each site of the solution's cell.
        phase: The name of its phase.
        copies: How many states the model's symmetry makes of it.
        mirror: Whether it is the second of two copies. Of more than two, only one is listed.
        supercell: The translations of its cell in those of the lattice, unless it has at most two
            sublattices.

    Example:
        >>> state = symcvi.solve(symcvi.Homogeneous("cubic"), "mf", T=4).solutions[0]
        >>> state.phase, round(state.M, 4)
        ('ferromagnetic', 0.8586)
    """

    kind: str | None = None
    branch: str
    principal: bool
    stable: bool
    T: Real
    M: Real
    C: Real
    lambda0: Real | None = None
    lambda1: Real | None = None
    chi_ii: Real | None = None
    chi_ij: Real | None = None
    energy: Real | None = None
    susceptibility: Real | None = None
    specific_heat: Real | None = None
    free_energy: Real | None = None
    mode: str | None = None
    wavevector: tuple[Real, ...] | None = None
    enclosure: tuple[Real, Real] | None = None
    extra: dict[str, Real | None] = field(default_factory=dict)
    entropy: Real | None = None
    sublattice_M: tuple[Real, ...] | None = None
    phase: str | None = None
    copies: int | None = None
    mirror: bool = False
    supercell: tuple[tuple[int, ...], ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Branch:
    """Solutions in order along a curve, and why it stops at its first and at its last one."""

    name: str
    stops: tuple[str, str]
    points: tuple[Solution, ...]


@dataclass(frozen=True, kw_only=True)
class Transition:
    """A first-order transition: two principal solutions with the same free energy."""

    T: Real
    above: Solution
    below: Solution


def _table(points: Sequence[Solution], names: Sequence[str]) -> dict[str, list[Any]]:
    table = {name: [getattr(point, name) for point in points] for name in names}
    if "wavevector" in table:
        vectors = table["wavevector"]
        table["wavevector"] = [
            v and f"π({', '.join(f'{float(k):.6g}' for k in v)})" for v in vectors
        ]
    return table


def _extras(points: Sequence[Solution]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for point in points for name in point.extra)
    return {name: [point.extra.get(name) for point in points] for name in names}


def _all_columns(points: Sequence[Solution], of_supercells: bool = True) -> dict[str, list[Any]]:
    names = ("branch", "kind", "principal", "stable", "T", *STATE, *RESPONSE, *THERMODYNAMICS)
    table = _table(points, (*names, "mode", "wavevector"))
    if not of_supercells:
        # A supercell has dozens of kinds of pair, which would bury the rest.
        return table | _extras([replace(x, extra={}) if x.supercell else x for x in points])
    named = any(point.supercell for point in points)
    return table | _extras(points) | (_table(points, ("phase", "copies")) if named else {})


def _filled(table: dict[str, list[Any]]) -> Columns:
    return {name: values for name, values in table.items() if any(v is not None for v in values)}


def _for_reading(table: dict[str, list[Any]], method: str) -> Columns:
    """Without the empty columns, or the multipliers of a method that has none."""
    unused = () if "-" in method else ("lambda",)
    return _filled({name: values for name, values in table.items() if not name.startswith(unused)})


def _phases(points: Sequence[Solution]) -> dict[str, list[Any]]:
    """The columns that tell ordered states apart, if there are any."""
    if all((point.copies or 1) == 1 for point in points):
        return {}
    return _table(points, ("phase", "copies")) | {"sublattice_M": list(map(_sublattices, points))}


def _sublattices(point: Solution) -> str | None:
    """Each value once, with the number of sites of the cell that have it."""
    counts = Counter(sorted(point.sublattice_M or (), reverse=True)) if point.supercell else {}
    return ", ".join(f"{n} × {float(M):.6g}" for M, n in counts.items()) or None


def _special_tables(result: Trace | SpecialPoints, points: Sequence[Solution]) -> Iterator[Columns]:
    points = [point for point in points if not point.mirror]
    # Where order sets in by a jump, a critical point well below it is only a spinodal.
    onset = _WEAK_JUMP * max((float(each.T) for each in result.transitions), default=0)
    if points:
        ours = [
            p.T if p.kind == "critical" and p.principal and onset < p.T else None for p in points
        ]
        table = _table(points, ("kind", "branch", "principal", "T"))
        table |= _enclosures(points) | _against_best(result.best_known, ours)
        table |= _table(points, STATE) | _phases(points)
        if any(point.mode not in (None, "uniform") for point in points):
            table |= _table(points, ("mode", "wavevector"))
        table |= {k: v for k, v in _extras(points).items() if k == "M_staggered"}
        yield _for_reading(table, result.method)
    if result.transitions:
        ours = [x.T if x.above.phase == "disordered" else None for x in result.transitions]
        table = {
            "first-order transition at T": [each.T for each in result.transitions],
            **_against_best(result.best_known if any(ours) else None, ours),
            "M above": [each.above.M for each in result.transitions],
            "M below": [each.below.M for each in result.transitions],
        }
        sides = (side for each in result.transitions for side in (each.above, each.below))
        if any(x.supercell or x.phase not in (None, "disordered", "ferromagnetic") for x in sides):
            for side in ("above", "below"):
                states = [getattr(each, side) for each in result.transitions]
                table |= {
                    side: [
                        f"{x.phase} ({_sublattices(x)})" if x.supercell else x.phase for x in states
                    ]
                }
        yield table


def _enclosures(points: Sequence[Solution]) -> dict[str, list[Any]]:
    return {
        name: [point.enclosure and point.enclosure[i] for point in points]
        for i, name in enumerate(("proved T above", "proved T below"))
    }


def _against_best(best: BestKnown | None, ours: Sequence[Real | None]) -> dict[str, list[Any]]:
    if best is None:
        return {}
    return {
        "best known Tc": [T and best.T for T in ours],
        "error": [T and f"{float(T) / float(best.T) - 1:+.3%}" for T in ours],
    }


def order_of(point: Solution) -> float:
    if states := [M for key, M in point.extra.items() if key.startswith("M_state") and M]:
        return float(max([*states, *(point.sublattice_M or ())]))
    if point.supercell and point.sublattice_M:
        return float(max(point.sublattice_M) - min(point.sublattice_M)) / 2
    return float(point.extra.get("M_staggered") or point.M)


def _label_axes(ax: Axes, points: Sequence[Solution]) -> None:
    staggered = any("M_staggered" in point.extra or point.supercell for point in points)
    ax.set(xlabel="$T$", ylabel="$M$, or staggered $M$ where ordered" if staggered else "$M$")


def _draw_points(ax: Axes, points: Sequence[Solution], method: str) -> None:
    for principal in (True, False):
        if chosen := [point for point in points if point.principal == principal]:
            style = _style.marker(method)
            style["fillstyle"] = "full" if principal else "none"
            label = method if principal else f"{method}, not principal"
            x, y = [float(point.T) for point in chosen], list(map(order_of, chosen))
            ax.plot(x, y, linestyle="", label=label, **style)
    _label_axes(ax, points)
    if points:
        ax.legend()


def arcs(branch: Branch) -> Iterator[tuple[bool, bool, list[Solution]]]:
    """Runs of points that are alike in being principal and in being stable."""

    def quality(ends: tuple[Solution, Solution]) -> tuple[bool, bool]:
        return all(p.principal for p in ends), any(p.stable and not p.kind for p in ends)

    for (principal, stable), run in groupby(pairwise(branch.points), quality):
        steps = list(run)
        yield principal, stable, [steps[0][0], *(point for _, point in steps)]


@dataclass(frozen=True, kw_only=True)
class BestKnown:
    """The exact or best published critical temperature, for comparison."""

    T: Real
    source: str


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A heuristic estimate of the true Tc, and the exponent of χ that it assumes."""

    T: Real
    gamma: Real


@dataclass(frozen=True, kw_only=True, repr=False)
class Solutions(Result):
    """What `solve` returns.

    Attributes:
        solutions: Each `Solution` at that temperature, principal ones first.

    Example:
        >>> symcvi.solve(symcvi.Homogeneous("cubic"), "mf", T=8).columns()["susceptibility"]
        [0.5]
    """

    _kind: ClassVar[str] = "solve"

    solutions: tuple[Solution, ...]

    def columns(self) -> dict[str, list[Any]]:
        return _all_columns(self.solutions)

    def _shown(self) -> list[Columns]:
        shown = [each for each in self.solutions if not each.mirror]
        columns = _all_columns(shown, of_supercells=False)
        table = {"branch": columns["branch"]} | _phases(shown) | columns
        return [_for_reading(table, self.method)] if shown else []

    def _draw(self, ax: Axes) -> None:
        _draw_points(ax, self.solutions, self.method)


@dataclass(frozen=True, kw_only=True, repr=False)
class SpecialPoints(Result):
    """What `critical` returns: the places where branches turn, cross or end.

    Attributes:
        points: A `Solution` for each, whose `kind` says what happens there.
        transitions: The first-order transitions. Each has its `T`, and the solutions `above` and
            `below`.
        best_known: The exact or best published Tc, as `T` and `source`, if there is one.
        estimate: With `extrapolate`, the estimate `T` of the true Tc, and the exponent `gamma` that
            it assumes.

    Example:
        >>> found = symcvi.critical(symcvi.Homogeneous("cubic"), "mf")
        >>> found.points[0].T, round(float(found.best_known.T), 4)
        (6.0, 4.5115)
    """

    _kind: ClassVar[str] = "critical"

    points: tuple[Solution, ...]
    transitions: tuple[Transition, ...] = ()
    best_known: BestKnown | None = None
    estimate: Estimate | None = None

    def columns(self) -> dict[str, list[Any]]:
        proved = any(point.enclosure for point in self.points)
        table = _all_columns(self.points) | (_enclosures(self.points) if proved else {})
        if not self.estimate:
            return table
        # A row of its own keeps the estimate where there is no special point.
        row = {"kind": "estimate", "T": self.estimate.T}
        return {name: [*values, row.get(name)] for name, values in table.items()}

    def _shown(self) -> list[Columns]:
        tables = list(_special_tables(self, self.points))
        if estimate := self.estimate:
            table = {"heuristic estimate of Tc": [estimate.T], "gamma": [estimate.gamma]}
            tables.append(table | _against_best(self.best_known, [estimate.T]))
        return tables

    def _draw(self, ax: Axes) -> None:
        _draw_points(ax, self.points, self.method)


@dataclass(frozen=True, kw_only=True, repr=False)
class Trace(Curves):
    """What `trace` returns for a homogeneous model: curves of solutions through a range of T.

    Attributes:
        branches: The curves. Each has a `name`, its `points` in order, and the reasons why it
            `stops` at either end.
        special: The special points within the range.
        transitions: The first-order transitions. Each has its `T`, and the solutions `above` and
            `below`.
        best_known: The exact or best published Tc, as `T` and `source`, if there is one.

    Example:
        >>> curves = symcvi.trace(symcvi.Homogeneous("cubic"), "mf", T=(2, 10))
        >>> curves.plot(quantity="specific_heat").get_ylabel()
        'specific heat'
    """

    _kind: ClassVar[str] = "trace"

    branches: tuple[Branch, ...]
    special: tuple[Solution, ...]
    transitions: tuple[Transition, ...] = ()
    best_known: BestKnown | None = None

    def columns(self) -> dict[str, list[Any]]:
        curves = [i for i, branch in enumerate(self.branches) for _ in branch.points]
        return {"curve": curves, **_all_columns([p for b in self.branches for p in b.points])}

    def _shown(self) -> list[Columns]:
        numbers = [
            i for i, each in enumerate(self.branches) if not all(p.mirror for p in each.points)
        ]
        branches = [self.branches[i] for i in numbers]
        middles = [branch.points[len(branch.points) // 2] for branch in branches]
        summary: Columns = {
            "curve": numbers,
            "branch": [branch.name for branch in branches],
            **{key: row for key, row in _phases(middles).items() if key != "sublattice_M"},
            "points": [len(branch.points) for branch in branches],
            "from T": [float(branch.points[0].T) for branch in branches],
            "from": [branch.stops[0] for branch in branches],
            "to T": [float(branch.points[-1].T) for branch in branches],
            "to": [branch.stops[1] for branch in branches],
        }
        return [summary, *_special_tables(self, self.special)]

    def _draw(self, ax: Axes, quantity: str | None = None) -> None:
        everything = [point for branch in self.branches for point in branch.points]
        name = None if quantity is None else _quantity(everything, quantity)
        colour = _style.line(self.method)["color"]
        shown, main = set(), []
        for branch in self.branches:
            for principal, stable, points in arcs(branch):
                label = self.method if principal else "not principal" if stable else "unstable"
                ax.plot(
                    *(curve := _curve(points, name)),
                    "-" if stable else ":",
                    color=colour,
                    alpha=1 if principal else 0.45,
                    label="" if label in shown else label,
                )
                shown.add(label)
                main += [curve] * principal
        ax.plot(*(marks := _curve(self.special, name)), "x", color=colour)
        for k, each in enumerate(self.transitions):
            jump = _curve((each.above, each.below), name)
            ax.plot(*jump, "--", color="black", linewidth=0.8, label="" if k else "first order")
        _label_axes(ax, everything)
        if name:
            ax.set_ylabel(_AXIS_LABELS.get(name) or _style.literal(name.replace("_", " ")))
        if shown:
            T, energy = _curve(everything, "energy")
            at_infinity = energy[T.index(max(T))]
            events = [*marks[0], *(float(each.T) for each in self.transitions)]
            hottest = hottest_of_interest((T, [e - at_infinity for e in energy]), events)
            frame(ax, hottest, main, marks[1])
            ax.legend()


def _quantity(points: Sequence[Solution], asked: str) -> str:
    """The column that `asked` spells, if some point has a value of it."""
    table = _table(points, (*STATE, *RESPONSE, *THERMODYNAMICS)) | _extras(points)
    name = quantity_among(asked, table)
    if name not in (filled := _filled(table)):
        raise InputError(f"this method gives no {name} here. Choose from: {', '.join(filled)}.")
    return name


def _curve(points: Sequence[Solution], name: str | None) -> Curve:
    """Without a name, the order parameter."""
    values = [p.extra.get(name, getattr(p, name, None)) if name else order_of(p) for p in points]
    return [float(p.T) for p in points], [math.nan if y is None else float(y) for y in values]
