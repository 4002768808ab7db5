"""`phase`: special points and transitions in a second parameter, and the phases that they bound."""

import math
from dataclasses import replace
from fractions import Fraction

from symcvi._errors import InputError, choose
from symcvi._methods import Method
from symcvi._numbers import Number, digit_count, interval, spell
from symcvi._progress import stage
from symcvi.homogeneous._families import Complete
from symcvi.homogeneous._model import Homogeneous, spin_model
from symcvi.homogeneous._scales import scales_of
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous._verbs import checked_method
from symcvi.homogeneous.equations._orders import symmetry_of
from symcvi.homogeneous.phases import _areas
from symcvi.homogeneous.phases._family import Family
from symcvi.homogeneous.phases._result import PhaseDiagram, PhaseLine, PhasePoint
from symcvi.homogeneous.phases._shown import Shown, reversal_line
from symcvi.homogeneous.phases._survey import Survey
from symcvi.model._table import Table

# Zero field is singular for most lines, so they stop at this share of J.
_SMALLEST_FIELD = Fraction(1, 1000)
# The disordered phase is outlined up to this multiple of the highest T of any boundary.
_HEADROOM = 1.2
# A lower limit of T above this share of the highest boundary gets a note.
_NOTABLE = 0.05
_OPTIONS = ("field", "coupling", "J2", "J3", "crystal-field", "N")
_ALIASES = {"h": "field", "J": "coupling", "D": "crystal-field", "crystal_field": "crystal-field"}
_DISCRETE = ("states", "spin", "size", "dim", "degree")


@stage("phase")
def phase(
    model: Homogeneous,
    method: str,
    *,
    vary: str = "field",
    span: str | tuple[Number, Number] | None = None,
    digits: Number | None = None,
) -> PhaseDiagram:
    """The phase diagram in T and a second parameter.

    Args:
        model: The model.
        method: An approximation, alone or with constraints, such as "bethe" or "bethe-full".
        vary: "field", "coupling", "J2", "J3", "crystal-field", "N" (taken as a real number), or a
            parameter of the model's own.
        span: Its range, as "0:3" or a pair. The coupling and a model's own parameters have no
            default.
        digits: How many correct digits to give of the points at which lines meet or end.

    Example:
        >>> diagram = symcvi.phase(symcvi.Homogeneous("cubic"), "mf", vary="coupling", span=(1, 2))
        >>> [(line.kind, round(max(p.T for p in line.points), 6)) for line in diagram.lines]
        [('critical', 12.0)]
    """
    chosen, digits = checked_method(model, method), digit_count(digits)
    spins = spin_model(model)
    vary, key = _parameter(spins, vary)
    if chosen.exact:
        raise InputError("exact has no folds to follow. Choose an approximation.")
    given = _given(spins, key)
    low, high = _span(spins, key, span, given)
    families = _families(spins, chosen, key, low, high)
    surveys = [Survey(family, vary, digits) for family in families]
    regions = [x for each in surveys if each.is_simple for x in _areas.regions(each)]
    for each in surveys:
        each.finish()
    lines: list[PhaseLine] = []
    special: list[PhasePoint] = []
    for shown in (Shown(each, digits) for each in surveys):
        lines += shown.lines()
        special += shown.special()
    if len(families) == 2:
        lines += reversal_line(spins.varied(**{key: Fraction(0)}), chosen, digits)
    highest = max((float(x.T) for line in lines if line.boundary for x in line.points), default=0)
    phases = [
        x for each in surveys if highest for x in _areas.phases(each, math.log(_HEADROOM * highest))
    ]
    notes = [note for each in surveys for note in each.notes]
    if not lines:
        notes.append(f"{chosen} has no fold or critical point in this range.")
    if span is not None and given is not None:
        notes.append(f"The model's {vary} = {spell(given)} is not used: span replaces it.")
    coldest = float(f"{max(each.coldest for each in families):.3g}")
    if 0 < _NOTABLE * highest < coldest:
        notes.append(f"Nothing was sought below T = {coldest:g}.")
    return PhaseDiagram(
        model=_record(spins.varied(**{key: high}), key),
        method=str(chosen),
        settings={
            "span": [spell(families[0].span[0]), spell(families[-1].span[1])],
            "digits": digits,
            "coldest": coldest,
        },
        notes=tuple(dict.fromkeys(notes)),
        vary=vary,
        lines=tuple(lines),
        special=tuple(special),
        regions=tuple(regions),
        phases=tuple(phases),
    )


def _parameter(model: SpinModel, vary: str) -> tuple[str, str]:
    """Its name in the result, and among the model's options or parameters."""
    own = model.geometry.parameters
    if isinstance(vary, str) and vary in own:
        return vary, vary
    if vary in _DISCRETE:
        raise InputError(
            f"{vary} takes separate values, so no line runs through them. Use critical at each."
        )
    name = choose("parameter", vary, (*_OPTIONS, *_ALIASES, *own))
    name = _ALIASES.get(name, name)
    if name == "N" and not isinstance(model.family, Complete):
        raise InputError(f"only complete has an N to vary; {model.name} does not.")
    return name, name if name in own else name.replace("-", "_")


def _given(model: SpinModel, key: str) -> Fraction | None:
    if key in model.geometry.parameters:
        return dict(model.options.parameters or {}).get(key)
    if key == "N" and isinstance(model.family, Complete):
        return None if model.family.count is None else Fraction(model.family.count)
    value: Fraction | None = getattr(model.options, key)
    return value


def _span(
    model: SpinModel, key: str, span: str | tuple[Number, Number] | None, given: Fraction | None
) -> tuple[Fraction, Fraction]:
    own = key in model.geometry.parameters
    if key == "N" and not own:
        low, high = interval((3, max(30, 2 * (given or 0))) if span is None else span, "N")
        if low < 2 or high > 10**6:
            raise InputError("N may run from 2 to 1e6.")
        return low, high
    if span is not None:
        return interval(span, key, signed=True)
    if own or key == "coupling":
        raise InputError(
            f"{key} has no natural range. Give one, such as --span 0:1 (span in Python)."
        )
    scales = scales_of(model)
    # An antiferromagnet is ordered up to about h = z|J|, and a ferromagnet's folds end sooner.
    reach = {"field": scales.bonds * Fraction(6, 5), "crystal_field": scales.bonds * Fraction(3, 5)}
    high = max(reach.get(key, scales.strongest), abs(given or Fraction(0))) or Fraction(1)
    return Fraction(0) if key in reach else -high, high


def _families(
    model: SpinModel, method: Method, key: str, low: Fraction, high: Fraction
) -> list[Family]:
    """The span is split at 0 if the spins have their symmetry only there."""
    if key == "N" and key not in model.geometry.parameters:
        return [Family(model, method, key, (low, high), origin=1)]
    whole = Family(model, method, key, (low, high))
    first, second = whole.generic
    scales = scales_of(first)
    if not scales.bonds:
        raise InputError("free spins, with coupling 0, have no phase diagram.")
    if first.hamiltonian.terms == second.hamiltonian.terms:
        hint = " It needs a spin of more than two values." * (key == "crystal_field")
        raise InputError(f"{key} changes no state's probability in this model.{hint}")
    at_zero = model.varied(**{key: Fraction(0)})
    if symmetry_of(first, method).symmetric or not symmetry_of(at_zero, method).symmetric:
        return [whole]
    least = min(_SMALLEST_FIELD * scales.strongest, max(abs(low), abs(high)) / 100)
    parts = (low, min(high, -least)), (max(low, least), high)
    return [Family(model, method, key, (a, b), origin=0) for a, b in parts if a < b]


def _record(model: SpinModel, key: str) -> dict[str, object]:
    """The model, less the parameter that varies."""
    if key not in model.geometry.parameters:
        return {name: value for name, value in model.record().items() if name != key}
    others = {name: x for name, x in (model.options.parameters or {}).items() if name != key}
    return replace(
        model, options=replace(model.options, parameters=Table(sorted(others.items())) or None)
    ).record()
