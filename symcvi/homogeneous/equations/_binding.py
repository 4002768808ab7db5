"""A model and a method, bound to the functions that the symbolic layer generates for them."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from symcvi._arithmetic import FLOAT, OUT_OF_DOMAIN, Context, Scalar, precise
from symcvi._mpfr import in_mpfr
from symcvi.homogeneous.equations._ansatz import (
    costly_in_mpmath,
    slow_in_mpmath,
)
from symcvi.homogeneous.equations._averages import ZONE_DIGITS
from symcvi.homogeneous.equations._frozen import Frozen, Surroundings
from symcvi.homogeneous.equations._graph_sides import degree_of, graph_side, has_band
from symcvi.homogeneous.equations._ordered import OrderedUnknowns, Source, combined
from symcvi.homogeneous.equations._orders import Symmetry
from symcvi.homogeneous.equations._rounding import Demand, absolute_loss, accurate, adjustable
from symcvi.homogeneous.equations._system import COSTLY, System, Vector
from symcvi.homogeneous.spectra._spectrum import Mode
from symcvi.model._order import Order
from symcvi.model._statistics import statistics_of
from symcvi.model._unknown import Unknown
from symcvi.symbolic._cache import generated

if TYPE_CHECKING:
    from symcvi.homogeneous.equations._inverse_response import InverseResponse

# The digits that a system which is traced in floats alone may lose.
_TOLERATED = 4.5
# A margin that rounds to 0 would pass for a critical point.
_SIGNS = Demand(rounds=6, digits=3, true_zeros=False)
# Beliefs may hold a true 0 that rounding hides, such as M between opposite sublattices.
_BELIEFS = Demand(rounds=3)
_RESPONSE = Demand(rounds=6, strict=True)
_KEYS = ("M", "C", "lambda0", "lambda1", "chi_ii", "chi_ij")
_KEYS_OF_STATE = ("energy", "susceptibility", "free_energy", "entropy")


def build_system(symmetry: Symmetry, order: Order, *, banded: bool = True) -> System:
    """Without `banded` there is no band coordinate, and a finite graph's poles can be crossed."""
    return _Bound(symmetry, order, banded)


def _numbers(ctx: Context, nested: Sequence[Scalar]) -> list[Scalar]:
    return [_numbers(ctx, x) if isinstance(x, list) else ctx.number(x) for x in nested]


class _Bound:
    def __init__(
        self, symmetry: Symmetry, order: Order, banded: bool, any_digits: bool = False
    ) -> None:
        model, method, setup = symmetry.model, symmetry.method, symmetry.setup(order)
        self.order, self._model, self._symmetry = order, model, symmetry
        band = banded and has_band(model, setup.ansatz)
        self.ansatz = ansatz = replace(setup.ansatz, banded=band or not method.constraints)
        self._graph_side = partial(graph_side, model, ansatz, setup.larger, confined=banded)
        self._graph = self._graph_side(quadrature="precise" if any_digits else "float")
        self._functions = generated(ansatz)
        self._z, self._q = degree_of(model, ansatz), Fraction(model.states or 2)
        constant = setup.energy.constant.constant / len(setup.energy.names)
        self.couplings = [constant, *(each.constant for each in setup.couplings)]
        self._constants: dict[Context, tuple[Scalar, ...]] = {}
        self.response_digits = self._graph.digits
        self.digits = self._graph.digits if method.constraints else None
        self.costly = costly_in_mpmath(ansatz)
        if self.costly and not any_digits:
            self.digits = self.response_digits = ZONE_DIGITS
        self.unknowns = tuple(map(self._unknown, self._functions.unknowns))
        self.has_free_energy = "free_energy" in self._functions.outputs
        self.names = tuple(each.name for each in self.unknowns)
        self.bounds = tuple(each.bounds for each in self.unknowns)
        self.sectors = tuple(label.split()[0] for label in self._functions.outputs["margins"])
        self.ordered = ordered = OrderedUnknowns(symmetry, order, self.unknowns)
        self._slow = bool(self.digits) and slow_in_mpmath(ansatz)
        sites = [ordered.site(point) for point in ordered.points]
        if symmetry.on_chain and len(sites) == 1:
            sites *= len(model.hamiltonian.names)
        self.sublattices = tuple(self._functions.sublattices[site] for site in sites)
        values = [x for row in setup.energy.values for x in row] or [Fraction(-1), Fraction(1)]
        self.magnetisations = min(values), max(values)

    def _unknown(self, record: dict[str, Any]) -> Unknown:
        unknown = Unknown(**record)
        if unknown.role == "band":
            bounds, scale = self._graph.band
            return replace(unknown, bounds=bounds, scale=scale)
        # A coupling acts on a site through each of its neighbours.
        scale = unknown.scale / (1 if unknown.on_site else float(self._z))
        return replace(unknown, bounds=(-math.inf, math.inf), scale=scale)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_constants": {}}

    @cached_property
    def with_any_digits(self) -> System | None:
        system = _Bound(self._symmetry, self.order, True, any_digits=True)
        return None if system.digits else system

    def coarse(self) -> System | None:
        if not (self._graph.digits and self.ansatz.method.constraints) or self._model.finite:
            return None
        system = copy.copy(self)
        system._graph = self._graph_side(quadrature="coarse")
        return system

    def towards(self, other: System, share: Fraction) -> System:
        moved = copy.copy(self)
        pairs = zip(self.couplings, other.couplings, strict=True)
        moved.couplings = [a + share * (b - a) for a, b in pairs]
        return moved

    def free_energy(self, ctx: Context, x: Vector, beta: Scalar) -> Scalar:
        return self._call("free_energy", ctx, x, beta)[0]

    def _parameters(self, ctx: Context) -> tuple[Scalar, ...]:
        if ctx not in self._constants:
            extremes = self._model.spectrum.extremes(ctx) if self.ansatz.scalar else (0, 0)
            numbers = map(ctx.number, (self._z, self._q, self.couplings[0]))
            self._constants[ctx] = (*numbers, *extremes, *map(ctx.number, self.couplings[1:]))
        return self._constants[ctx]

    def _call(self, name: str, ctx: Context, x: Vector, beta: Scalar, *more: Scalar) -> Any:
        """A generated function, of numbers in `ctx`."""
        if ctx.mp:
            return self._convert(name, ctx, x, beta, *more)
        graph = self._graph.rough if name == "residuals error" else self._graph.values
        return self._functions[name](ctx, graph, *x, beta, *self._parameters(ctx), *more)

    def _convert(
        self,
        name: str,
        ctx: Context,
        x: Vector,
        beta: Scalar,
        *more: Scalar,
        into: Context | None = None,
    ) -> Any:
        """The same, of numbers of any precision. The values are those of `into`, or of `ctx`."""
        graph = self._graph.rough if name == "residuals error" else self._graph.values

        def run(work: Context) -> Any:
            state, rest = map(work.number, (*x, beta)), map(work.number, more)
            found = self._functions[name](work, graph, *state, *self._parameters(work), *rest)
            return found if work is (into or ctx) else _numbers(into or ctx, found)

        return in_mpfr(ctx, run)

    def _bounded(self, name: str, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """Values that fit in floats, although the weights that give them may not."""
        try:
            return list(self._call(name, ctx, x, beta))
        except OverflowError:
            return list(self._convert(name, precise(ctx.digits + 5), x, beta, into=ctx))

    def _accurate(
        self, name: str, ctx: Context, x: Vector, beta: Scalar, demand: Demand
    ) -> list[Scalar]:
        if adjustable(ctx) and any(v in ends for v, ends in zip(x, self.bounds, strict=True)):
            # On a band's edge the gap is truly 0, and no precision would resolve it.
            return list(self._call(name, ctx, x, beta))
        return accurate(
            ctx,
            lambda work: (self._call if work is ctx else self._convert)(name, work, x, beta),
            lambda work, weights: self._convert(f"{name} error", work, x, beta, *weights),
            demand,
        )

    def evaluate(
        self, ctx: Context, x: Vector, beta: Scalar
    ) -> tuple[list[Scalar], list[list[Scalar]]]:
        if self.digits and ctx is FLOAT and (lost := self.lost_digits(x, beta)) > _TOLERATED:
            # The caller has only floats, but the algebra round the zone integrals needs more.
            work = precise(math.ceil(FLOAT.digits + lost))
            residuals, jacobian = self._convert("residuals jacobian", work, x, beta, into=FLOAT)
        else:
            residuals, jacobian = self._call("residuals jacobian", ctx, x, beta)
        # A product of floats overflows without raising.
        if ctx is FLOAT and not math.isfinite(sum(map(sum, jacobian), sum(residuals))):
            raise OverflowError("out of the range of floats")
        return residuals, jacobian

    def slow_at(self, x: Vector, beta: Scalar) -> bool:
        return self._slow and self.lost_digits(x, beta) > _TOLERATED

    def lost_digits(self, x: Vector, beta: Scalar) -> float:
        return absolute_loss(
            lambda ctx, weights: self._convert("residuals error", ctx, x, beta, *weights), len(x)
        )

    def margins(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        return self._accurate("margins", ctx, x, beta, _SIGNS)

    def stiffness(self, ctx: Context, x: Vector, beta: Scalar) -> float:
        return float(min(self._call("stiffnesses", ctx, x, beta)))

    def mode(self, x: Vector, beta: Scalar, index: int) -> Mode:
        if not self.ansatz.scalar:
            self.margins(FLOAT, list(map(float, x)), float(beta))
        return self._graph.mode(index)

    def response(self, x: Vector, beta: Scalar, index: int) -> tuple[InverseResponse, float]:
        self.margins(FLOAT, list(map(float, x)), float(beta))
        sector = self._graph.sector(index)
        assert sector
        return sector.latest, sector.least_eigenvalue()

    def observe(
        self, ctx: Context, x: Vector, beta: Scalar, groups: Sequence[str] = COSTLY
    ) -> Mapping[str, Scalar | None]:
        outputs = self._functions.outputs
        found: dict[str, Scalar | None] = dict.fromkeys(_KEYS + _KEYS_OF_STATE)
        beliefs = self._accurate("beliefs", ctx, x, beta, _BELIEFS)
        found.update(zip(outputs["beliefs"], beliefs, strict=True))
        for group in COSTLY:
            found.update(dict.fromkeys(outputs.get(group, ())))
            if group in outputs and group in groups:
                with suppress(*OUT_OF_DOMAIN):
                    values = self._response(group, ctx, x, beta)
                    found.update(zip(outputs[group], values, strict=True))
        return found

    def _response(self, group: str, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        try:
            return self._accurate(group, ctx, x, beta, _RESPONSE)
        except ValueError:
            if not adjustable(ctx) or min(self.margins(ctx, x, beta)) <= 0:
                raise
        # A stable state is inside the band, so it was rounding that took it out.
        return self._accurate(group, ctx, x, beta, replace(_RESPONSE, doubted=OUT_OF_DOMAIN))

    def energy_gradient(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        return list(self._call("energy jacobian", ctx, x, beta)[1][0])

    def asymmetries(self, ctx: Context, x: Vector, beta: Scalar) -> list[list[Scalar]]:
        moments, zero = self._bounded("order", ctx, x, beta), 0 * beta
        # The moments of nearly frozen sites hardly differ, however unlike their fields are.
        fields = [
            sum((x[i] * w for i, w in each.items()), zero) for each in self.ordered.mean_fields
        ]
        distinct, lists = self.ordered.differences
        direct = [combined(weights, moments, zero) for weights in distinct]
        by_field = [ctx.tanh(combined(weights, fields, zero)) / 2 for weights in distinct]
        return [[values[i] for values in (direct, by_field) for i in each] for each in lists]

    def probabilities(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        return list(self._call("probabilities", ctx, x, beta))

    def guess(self, ctx: Context, beta: Scalar, frozen: Frozen | None) -> list[Scalar]:
        statistics = statistics_of(self.ansatz)
        around = Surroundings(statistics, self.couplings[1:], self._z, self._q, frozen)
        x = [
            around.parameter(ctx, beta, statistics.parameters[each.index])
            if each.role == "parameter"
            else ctx.number(0)
            for each in self.unknowns
        ]
        return self._in_band(ctx, x, beta)

    def _in_band(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """x with the band coordinates that its other unknowns imply."""
        names = self._functions.outputs["coordinates"]
        found = dict(zip(names, self._call("coordinates", ctx, x, beta), strict=True))
        return [found.get(name, value) for name, value in zip(self.names, x, strict=True)]

    def mirror(self, x: Vector) -> list[Scalar] | None:
        if (sources := self.ordered.mirror) is None:
            return None
        pairs = zip(sources, x, strict=True)
        return [v if source is None else combined(source, x, 0 * v) for source, v in pairs]

    def conjugates(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        return list(self._call("conjugates", ctx, x, beta))

    def invariants(self, ctx: Context, x: Vector, beta: Scalar) -> list[float]:
        state = {key: float(v or 0) for key, v in self.observe(ctx, x, beta, ()).items()}
        sites = [state[name] for name in self.sublattices]
        if self._q > 2:
            # Which Potts state is called 0 depends on the copy.
            others = [v for key, v in state.items() if key.startswith("M_state")]
            sites += others or [-M / float(self._q - 1) for M in sites]
            return [min(sites), max(sites), *map(float, self._bounded("traces", ctx, x, beta))]
        M = state["M"]
        if self._symmetry.group.reversible:
            sites, M = list(map(abs, sites)), abs(M)
        rest = (state.get(key, 0) for key in ("M2", "C", "lambda0", "lambda1"))
        return [min(sites), max(sites), M, *rest]

    def embed(
        self, ctx: Context, parent: System, x: Vector, beta: Scalar, sources: Sequence[Source]
    ) -> list[Scalar]:
        values = parent.conjugates(ctx, x, beta)
        y = [combined(source or (), values, 0 * beta) for source in sources]
        pairs = zip(parent.unknowns, x, strict=True)
        if bands := [(each, value) for each, value in pairs if each.role == "band"]:
            y = self._with_band(ctx, y, beta, *max(bands, key=lambda band: abs(band[1])))
        return y

    def _with_band(
        self, ctx: Context, y: Vector, beta: Scalar, band: Unknown, s: Scalar
    ) -> list[Scalar]:
        """A band coordinate resolves a gap that the other unknowns do not, so it is handed on."""
        if (band.bounds, band.scale) != self._graph.band:
            if s not in band.bounds:
                return self._in_band(ctx, y, beta)
            s = abs(s)
        return [s if each.role == "band" else v for each, v in zip(self.unknowns, y, strict=True)]
