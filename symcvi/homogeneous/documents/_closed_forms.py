"""Each graph's γ(k), Green's function and edge value, as sympy expressions for `derive`.

The elliptic forms are the very formulas that the numeric spectra evaluate.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import sympy

from symcvi._arithmetic import precise
from symcvi.homogeneous._families import Complete, GraphFamily, Hypercubic, Numbered, Tree
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.spectra._choice import known_as
from symcvi.homogeneous.spectra._elliptic import CLOSED_FORMS, Functions
from symcvi.model._primitive import dot
from symcvi.symbolic._derivation import in_order, mean
from symcvi.symbolic._simplify import rational, shortest
from symcvi.symbolic._symbols import Expr, symbol

# It stands for the dimension where the model leaves that out.
D = sympy.Symbol(Hypercubic.symbol, positive=True)
# An eigenvalue of the adjacency matrix.
GAMMA = symbol("gamma")


@dataclass(frozen=True)
class GreenForm:
    """G(t) = ⟨1/(1 − tγ)⟩ = a χ_ii. Each definition may use those before it."""

    value: Expr
    definitions: tuple[tuple[Expr, Expr], ...] = ()

    def whole(self) -> Expr:
        return self.value.subs(self.definitions[::-1])


class GraphForms(ABC):
    """The formulas of one regular graph."""

    # Whether G is so short that χ reads best with it put in.
    rational = False

    def __init__(self, model: SpinModel) -> None:
        self._model = model

    @property
    def _count(self) -> Expr:
        """N, the degree or the dimension: a symbol if the model leaves it out."""
        family = self._model.family
        assert isinstance(family, Numbered)
        return sympy.S(family.count or sympy.Symbol(family.symbol, positive=True))

    @property
    @abstractmethod
    def degree(self) -> Expr: ...

    @abstractmethod
    def green(self, t: Expr) -> GreenForm:
        """In closed form where there is one; else as an Integral, or a Sum on a torus."""

    def dispersion(self) -> tuple[tuple[Expr, ...], Expr] | None:
        """The phases k_j of the primitive translations, and γ(k); None without translations.

        Where sites alternate, −γ(k) is an eigenvalue too.
        """
        return None

    def log_determinant(self, t: Expr) -> Expr:
        """⟨log(1 − tγ)⟩, whose slope in t is (1 − G)/t."""
        x = sympy.Symbol("x", real=True)
        return sympy.Integral((1 - self.green(x).value) / x, (x, 0, t))

    def spectral_mean(self, term: Callable[[Expr], Expr], weight: Expr = sympy.S.One) -> Expr:
        """⟨weight × term(γ)⟩ as it is printed. The weight is a number or a function of γ."""
        return mean(term(GAMMA) if weight == 1 else weight * term(GAMMA))

    def edge_value(self) -> Expr:
        """G(1/z), the Watson integral; `sympy.oo` where it diverges."""
        return sympy.oo if self._model.finite else self.green(1 / self.degree).whole()

    def lowest(self) -> Expr:
        """γ of the mode that a negative coupling softens."""
        return -self.degree


class _CompleteForms(GraphForms):
    """γ is N − 1 once, and −1 N − 1 times."""

    rational = True

    @property
    def degree(self) -> Expr:
        return self._count - 1

    def green(self, t: Expr) -> GreenForm:
        return GreenForm((1 / (1 - self.degree * t) + self.degree / (1 + t)) / self._count)

    def log_determinant(self, t: Expr) -> Expr:
        return (sympy.log(1 - self.degree * t) + self.degree * sympy.log(1 + t)) / self._count

    def spectral_mean(self, term: Callable[[Expr], Expr], weight: Expr = sympy.S.One) -> Expr:
        modes = {self.degree: 1 / self._count, self.lowest(): self.degree / self._count}
        return in_order(
            *(rational(share * weight.subs(GAMMA, x)) * term(x) for x, share in modes.items())
        )

    def lowest(self) -> Expr:
        return sympy.S.NegativeOne


class _TreeForms(GraphForms):
    """The band is |γ| ≤ 2√(z − 1), and the modes that decide stability lie outside it."""

    @property
    def degree(self) -> Expr:
        return self._count

    def green(self, t: Expr) -> GreenForm:
        z = self.degree
        return GreenForm(2 * (z - 1) / (z - 2 + z * sympy.sqrt(1 - 4 * (z - 1) * t**2)))

    def edge_value(self) -> Expr:
        z = self.degree
        return sympy.oo if z == 2 else (z - 1) / (z - 2)


class _AnyDimensionForms(GraphForms):
    """The hypercubic lattice or torus. Its dimension is taken to be at least 3."""

    @property
    def degree(self) -> Expr:
        return 2 * D

    def green(self, t: Expr) -> GreenForm:
        return _axis_by_axis(t, D, self._model.size)

    def dispersion(self) -> tuple[tuple[Expr, ...], Expr]:
        k, j = sympy.IndexedBase("k"), sympy.Symbol("j", integer=True)
        return (k,), 2 * sympy.Sum(sympy.cos(k[j]), (j, 1, D))

    def lowest(self) -> Expr:
        return _lowest_on_axes(self.degree, self._model.size)


class _LatticeForms(GraphForms):
    """A lattice or torus whose neighbour vectors are known."""

    def __init__(self, model: SpinModel) -> None:
        super().__init__(model)
        assert model.lattice
        self._lattice = model.lattice
        # Where sites alternate, ±γ pair up, and their square has no root.
        self._power = 2 if self._lattice.alternating else 1

    @property
    def degree(self) -> Expr:
        return sympy.Integer(self._lattice.degree)

    def dispersion(self) -> tuple[tuple[Expr, ...], Expr]:
        waves = sympy.symbols(f"k_1:{self._lattice.dim + 1}", real=True)
        constant, steps = self._lattice.symbol
        total = constant + 2 * sum(sympy.cos(dot(waves, step)) for step in steps)
        return waves, sympy.sqrt(total) if self._lattice.alternating else total

    def _gap(self, t: Expr) -> Expr:
        return 1 - t**self._power * self.dispersion()[1] ** self._power

    def green(self, t: Expr) -> GreenForm:
        name, waves, term = known_as(self._lattice), self.dispersion()[0], 1 / self._gap(t)
        if size := self._model.size:
            indices = sympy.symbols(f"n_1:{len(waves) + 1}", integer=True)
            pairs = zip(waves, indices, strict=True)
            term = term.subs({k: 2 * sympy.pi * n / size for k, n in pairs})
            total = sympy.Sum(term, *((n, 0, size - 1) for n in indices))
            return GreenForm(total / size ** len(waves))
        if name in CLOSED_FORMS:
            return _elliptic(name, t)
        if self._lattice.axial:
            return _axis_by_axis(t, self._lattice.dim, None)
        zone = ((k, -sympy.pi, sympy.pi) for k in waves)
        return GreenForm(sympy.Integral(term, *zone) / (2 * sympy.pi) ** len(waves))

    def log_determinant(self, t: Expr) -> Expr:
        return mean(sympy.log(self._gap(t))) / self._power

    def edge_value(self) -> Expr:
        if self._model.finite or self._lattice.dim <= 2:
            return sympy.oo

        def gamma(p: int, q: int) -> Expr:
            return sympy.gamma(sympy.Rational(p, q))

        pi = sympy.pi
        watson = {
            "cubic": sympy.sqrt(6) * sympy.prod(gamma(p, 24) for p in (1, 5, 7, 11)) / (32 * pi**3),
            "bcc": gamma(1, 4) ** 4 / (4 * pi**3),
            "fcc": 9 * gamma(1, 3) ** 6 / (2 ** sympy.Rational(14, 3) * pi**4),
        }
        return watson.get(known_as(self._lattice) or "") or super().edge_value()

    def lowest(self) -> Expr:
        if self._model.bipartite:
            return -self.degree
        if self._lattice.axial:
            return _lowest_on_axes(self.degree, self._model.size)
        least = self._model.spectrum.extremes(precise(20))[0]
        whole = abs(least - round(least)) < 1e-15
        return sympy.Integer(round(least)) if whole else sympy.Float(str(least), 15)


_STANDING_IN: dict[type[GraphFamily], type[GraphForms]] = {
    Complete: _CompleteForms,
    Tree: _TreeForms,
    Hypercubic: _AnyDimensionForms,
}


def forms_of(model: SpinModel) -> GraphForms:
    """The model must be regular."""
    return (_STANDING_IN[type(model.family)] if model.stands_in else _LatticeForms)(model)


def _lowest_on_axes(degree: Expr, size: int | None) -> Expr:
    """An odd torus has no wave at π, and the nearest is π/size from it."""
    return -degree * (sympy.cos(sympy.pi / size) if size and size % 2 else 1)


def _axis_by_axis(t: Expr, dim: Expr, size: int | None) -> GreenForm:
    """1/(1 − tγ) is the integral of an exponential, whose mean is a product over the axes."""
    y, n = sympy.Symbol("y", positive=True), sympy.Symbol("n", integer=True)
    axis = sympy.besseli(0, 2 * t * y)
    if size:
        wave = sympy.exp(2 * t * y * sympy.cos(2 * sympy.pi * n / size))
        axis = sympy.Sum(wave, (n, 0, size - 1)) / size
    return GreenForm(sympy.Integral(sympy.exp(-y) * axis**dim, (y, 0, sympy.oo)))


def _elliptic(name: str, t: Expr) -> GreenForm:
    """Run the solver's own formula on symbols, and keep the parts that it names."""
    form = CLOSED_FORMS[name]
    definitions = []

    def named(text: str, value: Expr) -> Expr:
        definitions.append((sympy.Symbol(text), value))
        return definitions[-1][0]

    def root(value: Expr) -> Expr:
        return sympy.sqrt(min(value, sympy.expand(value), key=sympy.count_ops))

    def elliptic(complement: Expr) -> Expr:
        forms = rational(1 - complement), 1 - complement
        return 2 * sympy.elliptic_k(shortest(*forms)) / sympy.pi

    functions = Functions(root, elliptic, lambda a, b, _: a + b, lambda shown, _: shown, named)
    # A plain symbol keeps `factor` and `expand` out of whatever t is made of.
    x = sympy.Dummy()
    value = form.formula(functions, x, 1 - form.lowest * x, 1 - form.degree * x)
    return GreenForm(value.subs(x, t), tuple((key, part.subs(x, t)) for key, part in definitions))
