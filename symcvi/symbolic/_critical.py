"""The temperature at which the zero-field state's χ(k = 0) diverges, in closed form."""

from __future__ import annotations

from math import gcd

import sympy

from symcvi.model._ansatz import Ansatz
from symcvi.model._spins import PottsSpins
from symcvi.model._statistics import statistics_of
from symcvi.symbolic._closed_system import ClosedSystem
from symcvi.symbolic._derivation import SymbolicDerivation, in_order
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._hessian import Hessian, is_small
from symcvi.symbolic._order import factors_of
from symcvi.symbolic._simplify import rational, shortest
from symcvi.symbolic._symbols import Expr, beta, symbol, z
from symcvi.symbolic._weights import Weights

# The Green's function at the edge of the band: the Watson integral.
WATSON = sympy.Symbol("W", positive=True)
Tc = symbol("T_c")
_w = sympy.Symbol("w", positive=True)


def is_short(ansatz: Ansatz) -> bool:
    """Whether a disordered state's `Hessian` exists, and is short enough to read."""
    if not (isinstance(ansatz.spins, PottsSpins) or ansatz.spins.reversible):
        return False
    statistics = statistics_of(ansatz)
    regions, sector = statistics.regions, statistics.sectors[0]
    return (
        statistics.local
        and all(len(ansatz.spins.powers(sector, *site.sites)) == 1 for site in regions.sites)
        and is_small(regions)
    )


def has_closed_form(free: FreeEnergy) -> bool:
    """Whether one variable describes the disordered state of Ising or Potts spins."""
    spins, regions = free.statistics.spins, free.regions
    if len(regions.sites) > 1 or not (
        isinstance(spins, PottsSpins) or {*spins.values} == {(1, -1)}
    ):
        return False
    if free.multipliers and not (free.ansatz.scalar and len(regions.pairs) == 1):
        return False
    active = [p.statistic.orbit for p in free.fields if free.explicit.get(p) != 0]
    return free.ansatz.mean_field or (active == regions.bonds and len(active) == 1)


class CriticalPoint:
    """Writes where the uniform mode softens. `free` and `hessian` are a disordered state's."""

    def __init__(self, free: FreeEnergy, hessian: Hessian, derivation: SymbolicDerivation) -> None:
        self._free, self._hessian, self._derivation = free, hessian, derivation
        # The multipliers at Tc, after what they rest on, where they are known in closed form.
        self.multipliers: dict[Expr, Expr] = {}
        # Numbers for the symbols that Tc is written in.
        self._estimate: dict[Expr, Expr] = {}

    def _put(self, expression: Expr) -> Expr:
        """A temperature that was given is not the critical one."""
        return self._derivation.put(expression, keep=(beta,))

    def _uniform_mode(self) -> Expr:
        """χ⁻¹(k = 0) over the kinds of site, with one term for each region."""
        free, hessian, sites = self._free, self._hessian, self._free.regions.sites
        matrix = sympy.diag(*(-free.direct(site) for site in hessian.sites))
        for shell in hessian.shells:
            ends = [sites.index(site) for site, _ in shell.orbit.subsets[:2]]
            for i, j in (ends, ends[::-1]):
                matrix[i, j] -= (
                    free.density[shell.orbit] / free.density[sites[i]] * free.direct(shell)
                )
        matrix = sympy.Matrix(self._put(matrix))
        for region, inverse in hessian.inverses.items():
            places = [[p for (p,) in site.within(region)] for site in sites]
            for i, j in ((i, j) for i in range(len(sites)) for j in range(len(sites))):
                total = sum(inverse[p, r] for p in places[i] for r in places[j])
                share = sympy.factor(self._put(free.weight[region] / free.density[sites[i]]))
                matrix[i, j] += share * hessian.tidy(total, self._put)
        return matrix

    def _condition(self) -> tuple[Expr, Expr]:
        """det χ⁻¹(k = 0) = 0, as two sides without a minus sign between them."""
        matrix = self._uniform_mode()
        if matrix.rows == 2:
            # The matrix is symmetric once each row is multiplied by its sites' density.
            first, second = (self._free.density[site] for site in self._free.regions.sites)
            return matrix[0, 0] * matrix[1, 1], first / second * matrix[0, 1] ** 2
        names = [beta, *self._hessian.names.values(), *self._free.multipliers.values()]
        constant, rest = matrix[0, 0].as_independent(*names, as_Add=True)
        terms = (constant, *sympy.Add.make_args(rest))
        negative = sympy.Add(*(x for x in terms if factors_of(x, ()).negative))
        return matrix[0, 0] - negative, -negative

    def write_condition(self) -> None:
        """For constrained methods, whose other equations need the whole response."""
        derivation = self._derivation
        derivation.say("At that point the equations of state hold with no magnetisation, and")
        derivation.state(*(side.xreplace({beta: 1 / Tc}) for side in self._condition()))

    def write_system(self) -> None:
        """For unconstrained methods, whose disordered state has short equations of its own."""
        free, derivation = self._free, self._derivation
        system = ClosedSystem(free, self._put)
        reported = [*self._hessian.names.values(), *free.moments.values()]
        definitions, equations = system.formulas.written(
            [*system.equations, self._condition()], (), reported
        )
        lines = [
            sympy.Tuple(*x).xreplace({beta: 1 / Tc}) for x in (*definitions.items(), *equations)
        ]
        if not system.unknowns and (solved := _solved(lines)):
            derivation.say("One finds")
            self._state(*solved)
            return
        derivation.say("With")
        for line in lines[: len(definitions)]:
            derivation.state(*line)
        derivation.say_solved([Tc, *system.unknowns])
        for line in lines[len(definitions) :]:
            derivation.state(*line)

    def write_closed_form(self, watson: Expr, number: Expr) -> None:
        """For a state that `has_closed_form`. G at the band's edge is `watson`, or about `number`.

        There a + z b = 0 and a χ_ii = W, so a χ_ii + z b χ_ij = 1 gives a χ_ij = W − 1.
        """
        free, hessian, derivation = self._free, self._hessian, self._derivation
        exact = watson.is_Rational or bool(watson.free_symbols and watson.is_rational_function())
        W, self._estimate = watson if exact else WATSON, {WATSON: number}
        site, bond = hessian.sites[0], hessian.shells[0]
        v, C = hessian.tidy(hessian.names[site], self._put), hessian.names.get(bond)
        on_site, on_bond = map(free.multiplier, (site, bond))
        if on_site:
            self.multipliers[on_site] = hessian.from_regions(site, self._put) - W / v
        if on_bond:
            a = W / v if on_site else (W - 1) / C
            self.multipliers[on_bond] = hessian.from_regions(bond, self._put) + a / self._put(z)
        derivation.say("One finds")
        if not exact:
            derivation.state(WATSON, watson)
        condition = self._uniform_mode()[0, 0].xreplace(self.multipliers)
        if free.ansatz.mean_field:
            self._state(Tc, rational(1 / sympy.solve(condition, beta)[0]))
            return
        variable, values, theta = self._one_variable()
        both = (
            {C: 1 - 1 / W if v == 1 else rational(v * (1 - 1 / W))} if on_site and on_bond else {}
        )
        root = self._root((C - both[C] if both else condition).xreplace(values), variable)
        if root is None:
            derivation.say(
                "That happens at no positive temperature, so there is no critical point."
            )
            return
        self._estimate[C] = values[C].xreplace(self._estimate)
        J, coupling = self._coupling(theta, {} if on_bond else values)
        self._state(J / Tc, self._substituted(coupling, variable, root, values | both))

    def _one_variable(self) -> tuple[Expr, dict[Expr, Expr], Expr]:
        """An Ising pair's C, or else a Boltzmann weight; and in it, each C and the bond's θ."""
        free, pairs = self._free, [self._hessian.names[shell] for shell in self._hessian.shells]
        if len(free.regions.outer[0]) == 2 and not isinstance(free.statistics.spins, PottsSpins):
            return pairs[0], {pairs[0]: pairs[0]}, sympy.atanh(pairs[0])
        weights = Weights(free)
        (weight,) = weights.symbols.values()
        values = {C: sympy.cancel(self._put(weights.in_weights(C))) for C in pairs}
        # Where only every nth power of the weight occurs, that power is the variable.
        sides = (side for value in values.values() for side in sympy.fraction(value))
        step = gcd(*(n for side in sides for (n,) in sympy.Poly(side, weight).monoms()))
        change = {weight: _w ** sympy.Rational(1, step)}
        values = {C: rational(value.xreplace(change)) for C, value in values.items()}
        return _w, values, sympy.log(_w) / (weights.unit * step)

    def _coupling(self, own: Expr, values: dict[Expr, Expr]) -> tuple[Expr, Expr]:
        """J and J/Tc, from the bond's saddle-point equation. `own` is the bond's θ."""
        free, system = self._free, ClosedSystem(self._free, self._put)
        (theta,) = (theta for p, theta in free.fields.items() if free.explicit.get(p) != 0)
        total, source = own, free.definitions.get(theta)
        for equation in free.saddle_point:
            thetas = {x: own if x == theta else system.formulas[x] for x in equation.shares}
            shares = {x: sympy.factor(self._put(n)) for x, n in equation.shares.items()}
            total, source = sympy.Add(*(n * thetas[x] for x, n in shares.items())), equation.source
            total = _one_logarithm(total.xreplace(values)) if values else total
        source = self._put(source)
        for name, value in self.multipliers.items():
            total += sum(rational(-source.diff(name) * x) for x in sympy.Add.make_args(value))
        return source.diff(beta), total

    def _root(self, condition: Expr, variable: Expr) -> Expr:
        """The root that is met first on cooling; its polynomial if that is past a quadratic."""
        estimate = self._estimate
        # Any typical values tell which factor, and which of its roots, is the physical one.
        typical = dict.fromkeys(condition.free_symbols - {variable}, 5)
        typical[WATSON] = estimate[WATSON] if estimate[WATSON].is_number else sympy.Rational(6, 5)
        hot, cold = (1, sympy.oo) if variable == _w else (0, 1)
        candidates = [
            (root, factor)
            for factor, _ in sympy.factor_list(sympy.numer(sympy.factor(condition)))[1]
            if factor.has(variable)
            for root in sympy.Poly(factor.xreplace(typical), variable).nroots(n=20)
            if root.is_real and hot < root < cold
        ]
        if not candidates:
            return None
        number, factor = min(candidates, key=lambda candidate: candidate[0])
        if factor.free_symbols <= {variable, *(n for n, v in estimate.items() if v.is_number)}:
            estimate[variable] = number
        polynomial = sympy.Poly(factor, variable)
        if polynomial.degree() > 2:
            return sympy.collect(sympy.expand(factor), variable, rational)
        root = min(sympy.roots(polynomial), key=lambda r: abs(r.xreplace(typical).evalf() - number))
        return rational(root) if polynomial.degree() == 1 else sympy.together(root)

    def _substituted(
        self, coupling: Expr, variable: Expr, root: Expr, values: dict[Expr, Expr]
    ) -> Expr:
        """Put into J/Tc what is known exactly, and write down the names that remain in it."""
        derivation = self._derivation
        if not root.has(variable, WATSON) and (root.is_number or root.is_rational_function()):
            known = {C: value.xreplace({variable: root}) for C, value in values.items()}
            known[variable] = root
            self.multipliers = {x: _exactly(y, known) for x, y in self.multipliers.items()}
            return _exactly(coupling, known)
        if root.has(variable):
            above = int(variable == _w)
            derivation.say(f"With {{}} the least root above {above} of", variable)
            derivation.state(_falling(root, variable), 0)
            derivation.say("it follows that")
            coupling = coupling.replace(sympy.log, lambda x: sympy.log(_reduced(x, root, variable)))
        elif values.get(variable, variable) == variable:
            derivation.state(variable, root)
        for name, value in values.items():
            if value != name and coupling.has(name):
                derivation.state(name, value)
            elif value != name and self.multipliers:
                self.multipliers = {name: value} | self.multipliers
        return coupling

    def _state(self, left: Expr, right: Expr) -> None:
        """Tc or J/Tc, and then its number if it has one."""
        self._derivation.state(left, right)
        value = (right if left == Tc else left * Tc / right).xreplace(self._estimate)
        number, coupling = value.as_independent(*value.free_symbols, as_Add=False)
        if not number.is_Rational and coupling.is_Atom:
            self._derivation.say("That is {} = {}.", Tc, sympy.N(number, 10) * coupling)


def _solved(lines: list[Expr]) -> tuple[Expr, Expr] | None:
    """Tc from a condition that is linear in it; or J/Tc, if in one covariance that is a tanh."""
    *definitions, (left, right) = lines
    unknown, value = definitions[0] if definitions else (Tc, Tc)
    balance = sympy.numer(sympy.together(left - right))
    if definitions[1:] or not balance.is_polynomial(unknown) or sympy.degree(balance, unknown) != 1:
        return None
    root = rational(*sympy.solve(balance, unknown))
    if not definitions:
        return Tc, root
    scale, function = value.as_coeff_Mul()
    if function.func != sympy.tanh or root.has(Tc) or (root / scale - 1).is_nonnegative:
        return None
    number, ratio = function.args[0].as_coeff_Mul()
    return ratio, sympy.atanh(root / scale) / number


def _falling(polynomial: Expr, variable: Expr) -> Expr:
    """In falling powers, the first with a positive coefficient."""
    terms = [rational(c) * variable**n for (n,), c in sympy.Poly(polynomial, variable).terms()]
    sign = -1 if factors_of(terms[0], ()).negative else 1
    return in_order(*(sign * term for term in terms))


def _one_logarithm(total: Expr) -> Expr:
    """A sum of logarithms and inverse tanh, under one sign if their factors are numbers."""
    powers = {}
    for term in sympy.Add.make_args(total):
        factor, function = term.as_independent(sympy.log, sympy.atanh, as_Add=False)
        (x,) = function.args
        base = rational(x if function.func == sympy.log else (1 + x) / (1 - x))
        powers[base] = factor if function.func == sympy.log else factor / 2
    if not all(power.is_Rational for power in powers.values()):
        return sympy.Add(*(power * sympy.log(base) for base, power in powers.items()))
    scale = sympy.gcd_list(list(powers.values()))
    return scale * sympy.log(rational(sympy.Mul(*(x ** (n / scale) for x, n in powers.items()))))


def _reduced(ratio: Expr, polynomial: Expr, variable: Expr) -> Expr:
    """The same at a root of the polynomial, if dividing by that leaves less."""
    above, below = (sympy.rem(x, polynomial, variable) for x in sympy.fraction(sympy.cancel(ratio)))
    return shortest(ratio, rational(above / below))


def _exactly(total: Expr, known: dict[Expr, Expr]) -> Expr:
    """Put exact values into a sum of logarithms and ratios, and simplify each."""

    def simplified(x: Expr) -> Expr:
        x = x.xreplace(known)
        return sympy.expand(sympy.radsimp(sympy.expand(x))) if x.is_number else rational(x)

    plain, logarithms = total.as_independent(sympy.log, sympy.atanh, as_Add=True)
    calls = logarithms.atoms(sympy.log, sympy.atanh)
    return simplified(plain) + logarithms.xreplace({x: x.func(simplified(*x.args)) for x in calls})
