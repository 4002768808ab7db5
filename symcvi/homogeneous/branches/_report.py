"""From a point on a branch to a `Solution` whose digits are all right."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from symcvi._arithmetic import Scalar, context_for
from symcvi._errors import InputError, NoSolutionError
from symcvi._progress import stage
from symcvi.continuation._crossing import locate_crossing
from symcvi.continuation._curve import Node
from symcvi.continuation._linear import axis
from symcvi.continuation._newton import WORKING_DIGITS, NewtonFailure, decades, refine
from symcvi.continuation._path import relocate
from symcvi.homogeneous._results import RESPONSE, STATE, THERMODYNAMICS, Solution
from symcvi.homogeneous.branches._branch import TracedBranch, TracedPoint, soft_mode
from symcvi.homogeneous.branches._breaking import rests_on_floats
from symcvi.homogeneous.branches._naming import phase_name
from symcvi.homogeneous.branches._observe import (
    GROUPS,
    MOST_DIGITS,
    Values,
    depth,
    is_soft,
    observe,
)
from symcvi.homogeneous.branches._scaled import ScaledSystem, log_of
from symcvi.homogeneous.branches._uncertainty import finished, uncertainties
from symcvi.results._digits import rounded, trimmed

FLOAT_DIGITS = 16
_FIELDS = ("T", *STATE, *RESPONSE, *THERMODYNAMICS)
# Where T changes this slowly along a branch, slopes in T magnify the trace's rounding.
_STEEP = 0.01
# The decimals of a point that is located by the slopes of integrals in floats.
_PLACES_OF_SLOPES = 8


def report(
    point: TracedPoint, digits: int | None, *, T: Fraction | None = None, polish: bool = True
) -> Solution:
    """The solution at `point`, whose temperature is exactly T if that is given.

    Without `polish`, a regular point keeps the accuracy of the trace, which is absolute.
    """
    point = able(point, digits)
    branch, kind = point.branch, point.kind
    if kind == "boundary":
        values = _limits(point, digits)
    elif rests_on_floats(point.node):
        values = observe(point)
    elif branch.polished and (polish or digits or kind or abs(point.node.tangent[-1]) < _STEEP):
        point, values = _polished(point, digits, T)
    else:
        point = finished(point)
        values = observe(point)
    if T is not None:
        values["T"] = T
    stable = point.node.stable and not is_soft(point)
    solution = as_solution(
        values,
        digits,
        point,
        kind="degenerate" if kind == "fold" and not point.node.simple else kind,
        branch=branch.label(point.index),
        principal=branch.principal(point.index),
        stable=stable,
    )
    if stable:
        return solution
    mode, sector = soft_mode(point)
    # A wavevector that is not a fraction of π was located in floats.
    wavevector = (
        tuple(
            trimmed(k, digits, 7) if isinstance(k, float) else rounded(k, digits)
            for k in mode.wavevector or ()
        )
        or None
    )
    name = mode.name if sector == "longitudinal" else f"{mode.name}, {sector}"
    return replace(solution, mode=name, wavevector=wavevector)


def able(point: TracedPoint, digits: int | None) -> TracedPoint:
    """The same point, on equations that can give these digits. They are too slow to trace with."""
    branch = point.branch
    limit = branch.scaled.system.digits
    if (digits or 0) <= (limit or branch.scaled.system.response_digits or math.inf):
        return point
    if system := branch.scaled.system.with_any_digits:
        settings = replace(branch.settings, digits=WORKING_DIGITS + 1) if limit else branch.settings
        return replace(
            point,
            branch=replace(
                branch, scaled=ScaledSystem(system, branch.scaled.span), settings=settings
            ),
        )
    if limit:
        raise InputError(f"this method is right to at most {limit} digits on this model.")
    return point


def as_solution(
    values: Values, digits: int | None, point: TracedPoint | None, **labels: Any
) -> Solution:
    """Round each value to the digits that are right."""
    branch = point.branch if point else None
    errors = uncertainties(point, values) if point and not point.branch.polished else {}

    def shown(key: str, value: Scalar) -> float | None:
        places = (
            None if branch is None or isinstance(value, Fraction) else _known_places(branch, key)
        )
        if point and rests_on_floats(point.node):
            places = _PLACES_OF_SLOPES
        if places and errors.get(key):
            places = min(places, math.floor(-decades(errors[key] / max(1, abs(value)))))
        return _finite(rounded(value, digits) if places is None else trimmed(value, digits, places))

    numbers = {key: None if value is None else shown(key, value) for key, value in values.items()}
    extra = {key: numbers.pop(key) for key in values if key not in _FIELDS}
    if branch:
        labels |= _of_phase(branch, numbers | extra)
    return Solution(**numbers, **labels, extra=extra)  # type: ignore[arg-type]


def _of_phase(branch: TracedBranch, numbers: Mapping[str, float | None]) -> dict[str, object]:
    system = branch.scaled.system
    symmetry, sites = system.ordered.symmetry, tuple(numbers[x] for x in system.sublattices)
    order = symmetry.of_sites(system.order)
    larger = order.superlattice and order != symmetry.neel and not symmetry.on_chain
    return {
        "sublattice_M": sites,
        "phase": phase_name(system, [float(M or 0) for M in sites]),
        "copies": symmetry.copies(system.order),
        "mirror": branch.mirrored,
        "supercell": system.ordered.supercell.rows if larger else None,
    }


def _known_places(branch: TracedBranch, key: str) -> int | None:
    """The accuracy of a quantity that rests on a float integral, and None for any other."""
    system = branch.scaled.system
    if not branch.polished:
        return system.digits or WORKING_DIGITS - 1
    return system.response_digits if key.startswith("chi") else None


def _limits(point: TracedPoint, digits: int | None) -> Values:
    """At a boundary, the values that have settled; the others diverge."""
    branch, index = point.branch, int(point.index)

    def state(node: Node) -> Values:
        node = refine(branch.scaled.curve, node.y, node.tangent, branch.settings.digits, node.gain)
        return observe(
            TracedPoint(branch, index, replace(node, event="boundary")), ("free_energy",)
        )

    before = state(branch.nodes[index - 1 if index else 1])
    tolerance = context_for(20).number(10) ** -(
        (digits or FLOAT_DIGITS) + 1 if branch.polished else 5
    )
    limits: Values = {}
    for key, value in state(point.node).items():
        other = before[key]
        if value is None or other is None or abs(value - other) > tolerance * max(1, abs(value)):
            limits[key] = None
        else:
            limits[key] = value if abs(value) > tolerance else 0
    if None in (limits["T"], limits["M"], limits["C"]):
        raise NoSolutionError(
            f"the {branch.name} branch reaches a boundary that could not be located."
        )
    return limits


def _finite(value: float) -> float | None:
    return value if value - value == 0 else None


@stage("polishing digits")
def _polished(
    point: TracedPoint, digits: int | None, T: Fraction | None
) -> tuple[TracedPoint, Values]:
    latest = point
    rough: Values = {}

    def compute(working: int) -> Values:
        nonlocal latest
        latest = replace(point, node=_again(latest, working, T))
        return observe_steadily(latest, rough)

    try:
        values = agreed(compute, digits, depth(point.branch.scaled, point.node))
    except NewtonFailure as failure:
        raise NoSolutionError(
            f"a solution on the {point.branch.name} branch did not converge to "
            f"{digits or FLOAT_DIGITS} digits. Try fewer digits, or slightly different parameters."
        ) from failure
    return latest, values


def observe_steadily(point: TracedPoint, rough: Values) -> Values:
    """What rests on a float integral cannot agree any better, so `rough` keeps its first value."""
    known = any(key.startswith("chi") for key in rough)
    groups = tuple(group for group in GROUPS if not (known and group == "chi"))
    return {
        key: rough.setdefault(key, value) if _known_places(point.branch, key) else value
        for key, value in observe(point, groups).items()
    }


def _again(point: TracedPoint, digits: int, T: Fraction | None) -> Node:
    """The same point to more digits."""
    branch, node, i = point.branch, point.node, int(point.index)
    curve, size = branch.scaled.curve, len(node.y)
    if node.event and digits <= branch.settings.digits:
        return node
    if node.event and not node.monitor:
        return locate_crossing(curve, branch.nodes[i - 1], branch.nodes[i + 1], digits)
    if node.event:
        return relocate(curve, branch.nodes, i, digits)
    if point.edge is not None:
        return refine(curve, node.y, axis(size, point.edge), digits, node.gain)
    if T is not None:
        return refine(curve, [*node.y[:-1], log_of(T, digits)], axis(size, -1), digits, node.gain)
    # The plane stays the same, so that every precision finds the same point.
    anchor = branch.nodes[i]
    return refine(curve, anchor.y, anchor.tangent, digits, anchor.gain)


def agreed(compute: Callable[[int], Values], digits: int | None, span: float) -> Values:
    """Raise the working digits until two computations agree on every value, however small.

    `span` is the number of decades that the beliefs span. No true value is smaller than a few
    powers of that, so one that still shrinks with the precision there is an exact zero.
    """
    wanted = digits or FLOAT_DIGITS
    enough = wanted + 40 + (3 * span if digits else min(3 * span, 330))
    tolerance = context_for(20).number(10) ** -(wanted + 1)
    working = wanted + 4
    old = compute(working)
    while True:
        previous, working = working, working + (8 if working < wanted + 8 else working)
        new = compute(working)
        unsettled = [
            key
            for key, value in new.items()
            if value is not None
            and ((before := old[key]) is None or abs(value - before) > tolerance * abs(value))
        ]
        if not unsettled or previous >= min(enough, MOST_DIGITS):
            break
        old = new
    floor = context_for(20).number(10) ** -previous
    for key in unsettled:
        value = new[key]
        if value is None or abs(value) > floor or previous < enough:
            raise NewtonFailure("noise")
        new[key] = 0
    return new
