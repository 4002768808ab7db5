"""The response on a graph that enters only through the spectrum of its adjacency matrix."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations_with_replacement

import sympy

from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.documents._closed_forms import GAMMA, GraphForms, forms_of
from symcvi.homogeneous.documents._pencil import PencilPage
from symcvi.model._kernel import kernel_for
from symcvi.symbolic._derivation import SymbolicDerivation, in_order, lowest, mean
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._hessian import Hessian
from symcvi.symbolic._matrix_form import HESSIAN
from symcvi.symbolic._region_matrices import RegionMatrices
from symcvi.symbolic._simplify import rational
from symcvi.symbolic._symbols import Expr, symbol, z

eigenvalues, eigenvectors, diagonal = map(
    sympy.Function, ("eigenvalues", "eigenvectors", "diagonal")
)


class Spectral:
    """Writes χ⁻¹ = a + bγ and its means, which generalise those of the paper's app:FCIsing."""

    def __init__(self, model: SpinModel, free: FreeEnergy, derivation: SymbolicDerivation) -> None:
        self._model, self._free, self._derivation = model, free, derivation
        # Those of `pencil`, once it is written.
        self._regions: RegionMatrices | None = None
        self.page: PencilPage | None = None

    @cached_property
    def _forms(self) -> GraphForms:
        return forms_of(self._model)

    def scalar(self) -> None:
        """Each site has one statistic in each sector, so that χ⁻¹ = a + bγ."""
        free, derivation = self._free, self._derivation
        derivation.section("Response")
        derivation.say(
            f"{HESSIAN} With all but the sites' moments eliminated, it joins only neighbours."
        )
        derivation.say("Explicitly,")
        hessians = [Hessian(free, sector) for sector in free.statistics.sectors]
        for hessian in hessians:
            for name, value in hessian.shown(derivation.put).items():
                derivation.define(name, value)
        derivation.say("The graph enters only through the spectrum of its adjacency matrix:")
        for hessian in hessians:
            self.responses(free, hessian, derivation.define)
            derivation.observed += map(free.names.response, hessian.elements)
        derivation.say("A solution is stable where")
        for hessian in hessians:
            a, b = map(free.names.element, hessian.elements)
            for gamma in self._extremes():
                derivation.require(a + gamma * b)

    def responses(self, free: FreeEnergy, hessian: Hessian, write: Callable[..., object]) -> None:
        """χ on a site and on a bond, from a and b."""
        sector = hessian.sites[0].sector
        named = partial(free.names.in_sector, sector)
        a, b = map(free.names.element, hessian.elements)
        t, G = named("t"), named("G")
        write(t, -b / a)
        self._derivation.divisors.append(t)
        value = self._green(t, named, write, first=free.names.is_first(sector))
        if self._forms.rational:
            # The eigenvalues' sum is so short that χ reads best in a and b.
            G = value.xreplace({t: -b / a})
            responses = tuple(
                rational(self._derivation.put(x), [a]) for x in (G / a, (1 - G) / (z * b))
            )
        else:
            responses = G / a, (G - 1) / (z * a * t)
        for each, response in zip(hessian.elements, responses, strict=True):
            write(free.names.response(each), response)

    def _green(
        self, t: Expr, named: Callable[[str], Expr], write: Callable[..., object], *, first: bool
    ) -> Expr:
        """Write G and its parts, and return its value."""
        model, derivation = self._model, self._derivation
        form = self._forms.green(t)
        value = form.value
        if model.size and derivation.put(z).is_Integer:
            lattice, dispersion = model.lattice, self._forms.dispersion()
            assert lattice and dispersion
            # Where sites alternate, ±γ pair up. Its square has no root that rounding could spoil.
            power = 2 if lattice.alternating else 1
            gamma = symbol("Gamma" if lattice.alternating else "gamma")
            if first:
                write(gamma, dispersion[1] ** power)
            derivation.waves, value = dispersion[0], mean(1 / (1 - t**power * gamma))
        renamed = {name: named(name.name) for name, _ in form.definitions}
        for name, part in form.definitions:
            write(renamed[name], part.xreplace(renamed))
        write(named("G"), value := value.xreplace(renamed))
        return value

    def pencil(self) -> None:
        """Each site has several statistics, so that χ⁻¹ = A + γB."""
        derivation = self._derivation
        derivation.section("Response")
        with derivation.only("program"):
            self._diagonalise()
        self.page = PencilPage(self._free, self._forms, derivation)
        with derivation.only("page"):
            self.page.responses()
            if not self._forms.rational:
                self.page.say_green()
                self._green_function()
                self.page.in_green()
            self.page.stability(self._extremes())

    def _green_function(self) -> Expr:
        t = symbol("t")
        return self._green(
            t, lambda name: sympy.Function(name)(t), self._derivation.define, first=True
        )

    def _diagonalise(self) -> None:
        """The means of (A + γB)⁻¹ from G at the eigenvalues of −A⁻¹B, as a program takes them."""
        free, derivation = self._free, self._derivation
        kernel = kernel_for(free.statistics, *free.statistics.sectors)
        rows, t = kernel.size, symbol("t")
        A, B, U = (sympy.MatrixSymbol(name, rows, rows) for name in "ABU")
        self._regions = RegionMatrices(free, kernel, derivation)
        found = self._regions.elements()
        # The chain's one bond to the right stands for z/2.
        for name, step, count in ((A, 0, 1), (B, 1, z / 2)):
            table = [[found.get(((step,), r, c), 0) for c in range(rows)] for r in range(rows)]
            entries = sympy.zeros(rows)
            for r, c in combinations_with_replacement(range(rows), 2):
                entry = symbol(name.name, f"{r}_{c}")
                entries[r, c] = entries[c, r] = derivation.define(entry, _share(table[r][c], count))
            derivation.define(name, sympy.ImmutableMatrix(entries))
        value = self._green_function()
        G, g = sympy.Function("G"), sympy.Function("g")
        derivation.define(g(t), _between_neighbours(value, G(t), t) / z)
        theta = sympy.MatrixSymbol("theta", rows, 1)
        derivation.define(theta, eigenvalues(A, B))
        derivation.define(U, eigenvectors(A, B))
        means = []
        for function, where in ((G, "ii"), (g, "ij")):
            D, X = (sympy.MatrixSymbol(f"{head}_{where}", rows, rows) for head in "DX")
            derivation.define(D, diagonal(*(function(theta[n, 0]) for n in range(rows))))
            means.append(derivation.define(X, U * D * U.T))
        for each in kernel.covariances:
            _, r, c = kernel.elements(each.orbit, *each.powers[0])[0]
            X = means[len(each.orbit) - 1]
            derivation.observed.append(derivation.define(free.names.response(each), X[r, c]))
        for extreme in self._extremes():
            derivation.require(lowest(A + extreme * B))

    def log_determinants(self) -> list[tuple[Expr, Expr]]:
        """⟨log det χ⁻¹⟩ + Σ c log det C for each sector, as it is run and as it is printed."""
        free, derivation, t = self._free, self._derivation, symbol("t")
        modes = self._forms.log_determinant(t)
        if self._regions and self.page:
            rows = kernel_for(free.statistics, *free.statistics.sectors).size
            A, theta = sympy.MatrixSymbol("A", rows, rows), sympy.MatrixSymbol("theta", rows, 1)
            ell = sympy.Function("ell")
            with derivation.only("program"):
                derivation.define(ell(t), modes)
            terms = (ell(theta[n, 0]) for n in range(rows))
            total = sympy.log(sympy.Determinant(A)), *terms, self._regions.log_determinant()
            return [(sympy.Add(*total), self.page.log_determinant())]
        found = []
        for sector in free.statistics.sectors:
            a, b, own = (free.names.in_sector(sector, name) for name in "abt")
            regions = Hessian(free, sector).log_determinant(derivation.put)
            shown = self._forms.spectral_mean(sympy.Lambda(GAMMA, sympy.log(a + GAMMA * b)))
            found.append(
                (sympy.log(a) + modes.xreplace({t: own}) + regions, in_order(shown, regions))
            )
        return found

    def _extremes(self) -> list[Expr]:
        return [self._forms.lowest(), self._forms.degree]


def _share(total: Expr, count: Expr) -> Expr:
    return sympy.Add(*(term / count for term in sympy.Add.make_args(total)))


def _between_neighbours(value: Expr, G: Expr, t: Expr) -> Expr:
    """(G − 1)/t. A sum or an integral takes the subtraction inside, where nothing cancels."""
    if value.func == mean:
        return mean(sympy.factor((value.args[0] - 1) / t))
    if isinstance(value, sympy.Integral):
        (y,) = value.variables
        slope = (value.function * sympy.exp(y)).diff(y)
        return sympy.Integral(sympy.factor_terms(sympy.exp(-y) * slope) / t, *value.limits)
    return (G - 1) / t
