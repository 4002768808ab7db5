"""Follow a solution by arclength, and by `infer`'s annealing where arclength cannot go on."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from symcvi import _limits
from symcvi._errors import NoSolutionError
from symcvi._progress import detail, stage
from symcvi.continuation._curve import Curve, Node, Settings
from symcvi.continuation._newton import NewtonFailure, correct
from symcvi.continuation._path import follow_curve, settle
from symcvi.graphs._arrays import Floats, largest
from symcvi.graphs.solvers._accelerated import Accelerated, OutOfWork
from symcvi.graphs.solvers._anneal import BranchEnded, annealed
from symcvi.graphs.solvers._approximation import Point
from symcvi.graphs.solvers._joint import HUGE
from symcvi.graphs.tracing._crossings import Crossing, with_crossings
from symcvi.graphs.tracing._curve import GraphCurve, OutOfTime
from symcvi.graphs.tracing._turn import to_the_end

# How far the arm beyond a fold is followed: a share of the fold's 1/T, and a number of steps.
_RETURN, _RETURN_STEPS = 0.2, 40
# λ diverges if it doubles past `_LARGE` while T moves by less than the first of these shares. A
# belief reaches 0 if its logarithm falls by `_FALL` while T moves by less than the second.
_SLOW, _STILL, _LARGE, _FALL = 1e-2, 1e-3, 5.0, 7.0


@dataclass(frozen=True)
class Station:
    """A solution on the path."""

    point: Point
    # A special point of the continuation core's, or why the path stops here.
    event: str | None = None
    stable: bool = True
    # Whether it lies before the path first turns back or loses stability, or is that very point.
    principal: bool = True
    multiplicity: int | None = None
    # Where a special point could not be located: the 1/T of the next solution past it.
    bracket: float | None = None


@dataclass
class Path:
    stations: list[Station] = field(default_factory=list)
    # The 1/T from which folds and branch points may have been passed unseen.
    unsearched: float | None = None


class _Watch:
    """Ends the path once there is nothing more to learn from it."""

    def __init__(self, curve: GraphCurve, direction: int) -> None:
        self._curve, self._direction = curve, direction
        # 1/T at each step since the branch turned back or lost stability.
        self._beyond: list[float] = []
        self.seen: list[Node] = []
        # 1/T, the largest |λ| and the log beliefs at each step since T last moved much.
        self._recent: list[tuple[float, float, Floats]] = []

    def __call__(self, node: Node) -> str | None:
        self.seen.append(node)
        point = self._curve.point(node.y)
        detail(f"T = {1 / point.beta if point.beta else np.inf:.4g}")
        onward = node.tangent[-1] * self._direction > 0 and node.stable
        self._beyond = [] if onward else [*self._beyond, point.beta]
        if self._beyond and (
            len(self._beyond) > _RETURN_STEPS or abs(point.beta / self._beyond[0] - 1) > _RETURN
        ):
            return "beyond"
        size, logs = largest(point.lam), self._curve.approx.log_beliefs(point)
        self._recent.append((point.beta, size, logs))
        self._recent = [old for old in self._recent if abs(old[0] - point.beta) <= _SLOW * old[0]]
        still = next(old for old in self._recent if abs(old[0] - point.beta) <= _STILL * old[0])
        if size > max(_LARGE, 2 * self._recent[0][1]):
            return "diverged"
        if size < _LARGE and (still[2] - logs).max(initial=0) > _FALL:
            return "vanished"
        return "stalled-early" if self._curve.spent or size > HUGE else None


def _leg(bounded: Curve, start: Node, settings: Settings, watch: _Watch) -> tuple[list[Node], str]:
    """The core's path. If it gives up, the nodes so far, with each special point in a bracket."""
    watch.seen = [start]
    try:
        path = follow_curve(bounded, start, settings)
        return list(path.nodes), path.stop
    except (NoSolutionError, OutOfTime):
        nodes = [start]
    for a, b in pairwise(watch.seen):
        if a.tangent[-1] * b.tangent[-1] < 0:
            nodes.append(replace(a, event="fold", bracket=b.y))
        elif a.stable != b.stable:
            nodes.append(replace(a, event="stability", bracket=b.y))
        nodes.append(b)
    return nodes, "stalled-early"


@stage("following the branch")
def _by_arclength(curve: GraphCurve, start: Point, end: float, steps: int, path: Path) -> None:
    """Extend the path towards the inverse temperature `end`, in about that many steps or more."""
    direction, y = (1 if end > start.beta else -1), curve.coordinates(start)
    span = abs(curve.coordinates(replace(start, beta=end))[-1] - y[-1])
    watch = _Watch(curve, direction)
    settings = Settings(
        first_step=0.05,
        max_step=min(0.25, max(span / steps, 0.08)),
        max_turn=0.25,
        finest_step=3e-4,
        max_steps=500,
        tolerance=1e-7,
        digits=6,
        halt=watch,
    )
    # The arm beyond a fold may pass the start.
    bounded = curve.curve(0, end) if direction > 0 else curve.curve(end, 2 * start.beta)
    curve.renew()
    try:
        nodes = [settle(bounded, y, direction, settings)]
    except (NewtonFailure, OutOfTime):
        _extend(path, [Station(start, "stalled")])
        return
    while True:
        more, stop = _leg(bounded, nodes[-1], settings, watch)
        nodes += more[1:]
        if stop not in ("stalled", "boundary") or curve.careful:
            break
        curve.careful = True
        # The last tangents may have been spoilt by rounding.
        keep = max(len(nodes) - 3, 1 + max((k for k, n in enumerate(nodes) if n.event), default=-1))
        try:
            again = nodes[min(keep, len(nodes) - 1)]
            nodes[keep:] = [correct(bounded, again.ctx, again.y, again.tangent, settings.tolerance)]
        except (NewtonFailure, OutOfTime):
            break
    nodes, stop = _to_pitchfork(nodes, stop)
    nodes, searched = with_crossings(curve, bounded, nodes)
    if not searched and path.unsearched is None:
        path.unsearched = start.beta
    _extend(path, _stations(curve, nodes, stop, direction))


def _to_pitchfork(nodes: list[Node], stop: str) -> tuple[list[Node], str]:
    """Cut the path where it turns but stays stable: there it meets its mirror image, not a fold."""
    turns = [k for k, node in enumerate(nodes) if node.event == "fold"]
    if turns and nodes[0].margins and all(node.margins[0] > -1e-6 for node in nodes):
        before = [node for node in nodes[: turns[0]] if node.stable and not node.event]
        return [*before, replace(nodes[turns[0]], event="stability")], "beyond"
    return nodes, stop


def _stations(curve: GraphCurve, nodes: list[Node], stop: str, direction: int) -> list[Station]:
    stations, principal = [], True
    for node, after in zip(nodes, [*nodes[1:], nodes[-1]], strict=True):
        event: str | None = node.event
        if node is nodes[-1] and stop != "beyond":
            event = stop if stop in ("bound", "vanished", "diverged") else "stalled"
        stations.append(
            Station(
                curve.point(node.y),
                event,
                node.stable or (principal and event is not None),
                principal,
                node.multiplicity if isinstance(node, Crossing) else None,
                curve.point(node.bracket).beta if node.bracket else None,
            )
        )
        passes = event == "branch-point" and (after.event or after.tangent[-1] * direction > 0)
        principal = principal and bool(event is None or passes)
    return stations


def _extend(path: Path, stations: list[Station]) -> None:
    """The first of the new stations is the path's last one again."""
    if path.stations and not path.stations[-1].principal:
        stations = [replace(each, principal=False) for each in stations]
    path.stations[-1:] = stations


@stage("annealing")
def _by_annealing(solver: Accelerated, start: Point, end: float, path: Path) -> None:
    """Repeat `infer`'s steps, and add those that go further than the path."""
    last, sign = path.stations[-1], np.sign(end - start.beta)
    further: list[Point] = []
    with suppress(BranchEnded, OutOfWork):
        for solution in annealed(solver, start, end, 1e-11):
            if (solution.beta - last.point.beta) * sign > _STILL * last.point.beta:
                further.append(Point(solution.beta, solution.eta, solution.lam))
    if further:
        _append(path, further, "bound" if further[-1].beta == end else "stalled")


def _append(path: Path, points: list[Point], event: str) -> None:
    """Go on from the path's last point, by a means that does not search for special points."""
    last = path.stations[-1]
    # A belief that has reached 0 stays there, and the solution goes on along the boundary.
    principal = last.principal and last.event != "vanished"
    if last.event != "vanished":
        path.stations[-1] = replace(last, event=None)
    path.stations += [Station(point, principal=principal) for point in points]
    path.stations[-1] = replace(path.stations[-1], event=event)
    if path.unsearched is None:
        path.unsearched = last.point.beta


def follow(solver: Accelerated, start: Point, near: float, far: float, effort: float) -> Path:
    """From a limit of T up to the range from 1/T = `near` to `far`, and then across it."""
    curve = GraphCurve(solver.approx, start, effort)
    small = curve.size <= _limits.TRACE_UNKNOWNS
    path = Path([Station(start, "bound" if small else "stalled")])
    for end, steps in (near, 1), (far, 20):
        last = path.stations[-1]
        if last.event == "bound" and last.point.beta != end:
            # The way to the range is kept only if something happens on it.
            if not any(each.event for each in path.stations[:-1]):
                del path.stations[:-1]
            here = replace(last.point, beta=near) if end == far else last.point
            _by_arclength(curve, here, end, steps, path)
    last = path.stations[-1]
    if last.principal and last.event not in ("bound", "stability"):
        _by_annealing(solver, start, far, path)
    last, known = path.stations[-1], [each.point for each in path.stations if not each.bracket]
    if last.principal and last.event == "stalled" and curve.constrained and len(known) > 1:
        _append(path, *to_the_end(Accelerated(solver.approx, effort=effort), known, far))
    return path
