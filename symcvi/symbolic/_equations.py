"""A derivation's own definitions and equations, compiled for the solver.

Some are first rewritten so that nothing cancels: all of them, where χ⁻¹ is a scalar. That changes
how they are evaluated, and not what they say.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict
from math import prod

import sympy

from symcvi.model._ansatz import Ansatz
from symcvi.model._images import Conjugate, independent_equations, ties
from symcvi.model._regions import Orbit
from symcvi.model._spins import Label
from symcvi.model._statistics import Covariance
from symcvi.model._unknown import Unknown
from symcvi.symbolic._cache import Record
from symcvi.symbolic._codegen import Tape
from symcvi.symbolic._free_energy import Equation, FreeEnergy
from symcvi.symbolic._observables import Observables
from symcvi.symbolic._program import Program
from symcvi.symbolic._response import matrix_response
from symcvi.symbolic._scalar_response import EXTREMES, ScalarResponse
from symcvi.symbolic._symbols import E0, Expr, beta, q, symbol, z
from symcvi.symbolic._weights import Weights

# The groups of outputs whose absolute accuracy is enough.
_WITHOUT_ERROR = ("conjugates", "coordinates", "energy", "probabilities", "stiffnesses", "traces")


class Equations:
    """The square system that the tracer solves: saddle point, constraints and band coordinates.

    Each unknown and residual is scaled so that a change of 1 is large at any degree and spin.
    """

    def __init__(self, ansatz: Ansatz) -> None:
        self.free = free = FreeEnergy(ansatz)
        self.program = program = Program(dict(free.definitions))
        self.weights = weights = Weights(free) if ansatz.scalar else None
        if weights:
            for name in (*free.moments.values(), *map(free.names.covariance, free.covariances)):
                program.steps[name] = weights.stable(name)
        else:
            for each in (c for c in free.covariances if len(c.orbit) == 2):
                program.steps[free.names.covariance(each)] = self._centred(each)
            # That may have named marginals which the free energy itself does not need.
            program.steps = free.definitions | program.steps
        self.responses = [
            ScalarResponse(free, sector, weights, program).response()
            if weights
            else matrix_response(free, sector, program)
            for sector in free.statistics.sectors
        ]
        # Each residual is the equation that fixes the unknown in the same place.
        self.unknowns: list[Unknown] = []
        self.residuals: list[Expr] = []
        self._tie()
        self._log_parameters()
        self._multipliers()
        for response in self.responses:
            if response.band:
                s, residual, _ = response.band
                self.unknowns.append(Unknown(s.name, "band"))
                self.residuals.append(residual)

    def _centred(self, covariance: Covariance) -> Expr:
        """A covariance from differences of values, since m − M² cancels in a frozen state."""
        free, orbit, step = self.free, covariance.orbit, self.program.step
        spins, q, sector = free.statistics.spins, free.beliefs.q, covariance.sector
        belief, index = free.beliefs.of(orbit), free.statistics.classes(orbit).index
        joint: dict[tuple[Expr, ...], Expr] = defaultdict(int)
        for state in spins.states(orbit.sites, 3):
            ends = zip(orbit.sites, state, covariance.powers[0], strict=True)
            values = tuple(sympy.S(spins.variable(sector, site, x, q, n)) for site, x, n in ends)
            joint[values] += spins.multiplicity(state, q, 3) * belief.probabilities[index(state)]
        deviations = []
        for end in (0, 1):
            shares = {
                x: step(sympy.Add(*(p for values, p in joint.items() if values[end] == x)))
                for x in dict.fromkeys(values[end] for values in joint)
            }
            spreads = {x: sympy.Add(*((x - y) * p for y, p in shares.items())) for x in shares}
            deviations.append({x: step(spread) for x, spread in spreads.items()})
        terms = (p * deviations[0][x] * deviations[1][y] for (x, y), p in joint.items())
        return spins.norm(sector, q) * sympy.Add(*terms)

    def _size(self, orbit: Orbit, powers: Label) -> Expr:
        """Of a product of powers, each less what lower ones can mimic (Chebyshev's bound).

        Its θ or λ matters once it is about the inverse of this.
        """
        sites, spins = (orbit.sites * 2)[: len(powers)], self.free.statistics.spins
        return sympy.S(
            prod(
                spins.size(site) ** n / sympy.S(2) ** (n - 1)
                for site, n in zip(sites, map(spins.degree, powers), strict=True)
            )
        )

    def _log_parameters(self) -> None:
        free, parameters = self.free, self.free.statistics.parameters
        equations = {each.parameter: each for each in free.saddle_point + free.consistency}
        listed = sorted(
            filter(equations.__contains__, parameters), key=lambda p: len(p.statistic.orbit)
        )
        chosen = independent_equations(free.statistics, listed)
        for each in filter(chosen.__contains__, listed):
            orbit, label = each.statistic.orbit, each.statistic.labels[0]
            size, on_site = self._size(orbit, label), len(orbit) == 1
            name, index, (owner, sign) = (
                free.fields[each].name,
                parameters.index(each),
                chosen[each],
            )
            self.unknowns.append(Unknown(name, "parameter", index, on_site, float(1 / size)))
            residual = sign * self._residual(equations[owner])
            self.residuals.append(size * (1 if on_site else z) * residual)

    def _residual(self, equation: Equation) -> Expr:
        if self.weights is None:
            return equation.left - equation.source
        # The shares sum to 1, so only differences of θ enter.
        own = self.free.fields[equation.parameter]
        shifts = (n * self.weights.shift(x, own) for x, n in equation.shares.items() if x != own)
        return own - self._in_weights(self.weights, equation.source) + sum(shifts)

    def _in_weights(self, weights: Weights, expression: Expr) -> Expr:
        """Condition the function of the moments that goes with each product of parameters."""
        others = sorted(expression.free_symbols - {*self.free.moments.values(), q}, key=str)
        if not others:
            return weights.stable(expression)
        terms = sympy.Poly(expression, *others).as_dict().items()
        return sum(
            sympy.Monomial(powers, others).as_expr() * weights.stable(value)
            for powers, value in terms
        )

    def _multipliers(self) -> None:
        for index, (each, name) in enumerate(self.free.multipliers.items()):
            if each in ties(self.free.statistics):
                continue
            orbit, powers = each.covariance.orbit, each.covariance.powers[0]
            size = self._size(orbit, powers) if each.state is None else sympy.S.One
            on_site, scale = len(orbit) == 1, float(1 / size)
            self.unknowns.append(Unknown(name.name, "multiplier", index, on_site, scale))
            # A state's indicator may have a part in each sector.
            self.residuals.append(size * sum(r.residuals.get(name, 0) for r in self.responses))

    def _tie(self) -> None:
        """Those that symmetry fixes are no unknowns. It already holds of the explicit ones."""
        names: dict[Conjugate, Expr] = dict(
            [*self.free.fields.items(), *self.free.multipliers.items()]
        )
        for each, value in ties(self.free.statistics).items():
            if each not in self.free.explicit:
                self.program.let(names[each], sum(n * names[kept] for kept, n in value.items()))


def generate(ansatz: Ansatz) -> Record:
    """The source of each function, and what the caller must know to use them.

    A function takes the unknowns, then β, z, q, the energy's constant, the two extreme γ, and the
    couplings.
    """
    equations = Equations(ansatz)
    free, unknowns = equations.free, [symbol(each.name) for each in equations.unknowns]
    tape = Tape(equations.program, [*unknowns, beta, z, q, E0, *EXTREMES, *free.couplings])
    observables = Observables(free, equations.responses, equations.weights)
    groups = observables.groups()
    groups["residuals"] = dict(zip(map(str, unknowns), equations.residuals, strict=True))
    sources = {}
    for name, group in groups.items():
        outputs = list(group.values())
        sources[name] = tape.values(outputs)
        if name in ("residuals", "energy"):
            sources[f"{name} jacobian"] = tape.jacobian(outputs, [*unknowns, beta])
        if name not in _WITHOUT_ERROR:
            sources[f"{name} error"] = tape.error(outputs)
    return {
        "outputs": {name: list(group) for name, group in groups.items()},
        "sources": sources,
        "unknowns": list(map(asdict, equations.unknowns)),
        "sublattices": observables.sublattices(),
    }
