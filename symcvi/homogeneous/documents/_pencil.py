"""The matrix equations that are printed where χ⁻¹ = A + γB has a row for each power of the spin."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import sympy

from symcvi.homogeneous.documents._closed_forms import GAMMA, GraphForms
from symcvi.model._kernel import kernel_for
from symcvi.model._statistics import Covariance
from symcvi.symbolic._derivation import SymbolicDerivation, in_order, mean
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._matrix_form import HESSIAN
from symcvi.symbolic._symbols import Expr, symbol, z

# The subscripts of a matrix on one site, and between two.
_WHERE = {1: "ii", 2: "ij"}


class PencilPage:
    """The graph is regular, so every matrix here is symmetric, and a region is a site or a bond."""

    def __init__(self, free: FreeEnergy, forms: GraphForms, derivation: SymbolicDerivation) -> None:
        self._free, self._forms, self._derivation = free, forms, derivation
        self._kernel = kernel_for(free.statistics, *free.statistics.sectors)
        self._A, self._B = self._matrix("A"), self._matrix("B")
        self._V, self._chi = (
            {n: self._matrix(f"{head}_{where}") for n, where in _WHERE.items()}
            for head in ("V", "chi")
        )
        # The densities of sites and bonds, times their counting numbers.
        self._weights = {len(region): derivation.put(w) for region, w in free.weight.items()}
        for each in self._kernel.covariances:
            element = self._chi[len(each.orbit)][self._place(each)]
            derivation.notation[free.names.response(each)] = element
        self.definitions = self._definitions()

    def _matrix(self, name: str) -> Expr:
        return sympy.MatrixSymbol(name, self._kernel.size, self._kernel.size)

    def _place(self, each: Covariance) -> tuple[int, int]:
        return self._kernel.elements(each.orbit, *each.powers[0])[0][1:]

    def _between(self, sites: int) -> list[Covariance]:
        return [each for each in self._kernel.covariances if len(each.orbit) == sites]

    def _filled(self, sites: int, value: Callable[[Covariance], Expr]) -> Expr:
        matrix = sympy.zeros(self._kernel.size)
        for each in self._between(sites):
            r, c = self._place(each)
            matrix[r, c] = matrix[c, r] = self._derivation.put(value(each))
        return sympy.ImmutableMatrix(matrix)

    def _mode(self, gamma: Expr) -> Expr:
        return _sum([(1, self._A), (gamma, self._B)])

    def _bond_modes(self) -> list[Expr]:
        """The blocks of a bond's covariance matrix, for the sum and the difference of its ends."""
        return [_sum([(1, self._V[1]), (sign, self._V[2])]) for sign in (1, -1)]

    def _definitions(self) -> dict[Expr, Expr]:
        free, weights = self._free, self._weights
        found = {self._V[n]: self._filled(n, free.names.covariance) for n in sorted(weights)}
        on_site, on_bond = [(weights.get(1, 0), sympy.Inverse(self._V[1]))], []
        if 2 in weights:
            even, odd = map(sympy.Inverse, self._bond_modes())
            on_site.insert(0, (weights[2], _sum([(1, even), (1, odd)])))
            on_bond.append((sympy.S.Half, _sum([(1, even), (-1, odd)])))
        elements = {}
        for n, (name, terms) in enumerate({self._A: on_site, self._B: on_bond}.items(), 1):
            direct, Lambda = self._filled(n, free.direct), self._matrix(f"Lambda{n - 1}")
            if terms and any(direct):
                found[Lambda] = direct
                terms.append((-1, Lambda))
            elements[name] = _sum(terms) if terms else -direct
        for n, weight in ((1, sympy.S.One), (2, self._derivation.put(GAMMA / z))):
            elements[self._chi[n]] = self._forms.spectral_mean(
                lambda gamma: sympy.Inverse(self._mode(gamma)), weight
            )
        return found | elements

    def agreements(self) -> dict[Expr, tuple[Expr, Expr]]:
        """For each response that is constrained with all the rest of its matrix, that equation."""
        free = self._free
        held = {each.covariance for each in free.multipliers if each.state is None}
        return {
            free.names.response(each): (self._V[n], self._chi[n])
            for n in _WHERE
            if held.issuperset(self._between(n))
            for each in self._between(n)
        }

    def responses(self) -> None:
        derivation = self._derivation
        derivation.say(
            f"{HESSIAN} Each region adds to it the inverse of its covariance matrix, which gives "
            "{} and {}.",
            *(self._A, self._B),
        )
        if 2 in self._weights:
            derivation.say(
                "That of a bond has the blocks {} and {}, for the sum and the difference of its "
                "ends.",
                *self._bond_modes(),
            )
        derivation.say("Then")
        for name, value in self.definitions.items():
            derivation.define(name, value)

    def say_green(self) -> None:
        t = symbol("t")
        self._derivation.say(
            "In a basis that makes {} and {} diagonal, the graph enters only through its Green's "
            "function {} = {}:",
            *(self._A, self._B, sympy.Function("G")(t), mean(1 / (1 - t * GAMMA))),
        )

    def in_green(self) -> None:
        t = sympy.MatMul(-1, sympy.Inverse(self._A), self._B)
        self._derivation.say("Taken as a function of a matrix, it gives")
        self._derivation.state(self._chi[1] * self._A, sympy.Function("G")(t))

    def stability(self, extremes: list[Expr]) -> None:
        self._derivation.say("A solution is stable where these matrices are positive definite:")
        for gamma in extremes:
            self._derivation.require(self._mode(gamma))

    def log_determinant(self) -> Expr:
        """⟨log det χ⁻¹⟩ + Σ c log det V."""

        def log_det(matrix: Expr) -> Expr:
            return sympy.log(sympy.Determinant(matrix))

        blocks = {2: self._bond_modes(), 1: [self._V[1]]}
        regions = (
            sympy.factor(w) * log_det(x) for n, w in self._weights.items() for x in blocks[n]
        )
        return in_order(self._forms.spectral_mean(lambda x: log_det(self._mode(x))), *regions)


def _sum(terms: Iterable[tuple[Expr, Expr]]) -> Expr:
    """Σ number × matrix, with no bracket multiplied out."""
    parts = [x if n == 1 else sympy.MatMul(sympy.factor(n), x) for n, x in terms if n != 0]
    return sympy.MatAdd(*parts) if parts[1:] else parts[0]
