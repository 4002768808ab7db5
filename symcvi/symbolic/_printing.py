"""Expressions as plain text, as LaTeX and as Python."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

import sympy
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from symcvi.symbolic._derivation import in_order, mean, product
from symcvi.symbolic._order import Factors, common_factor, factors_of, terms_of
from symcvi.symbolic._simplify import size
from symcvi.symbolic._symbols import Expr

_GREEK = {"alpha", "beta", "gamma", "Gamma", "delta", "Delta", "epsilon", "eta", "theta", "kappa"}
_GREEK |= {"lambda", "Lambda", "mu", "nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi"}
_GREEK |= {"omega", "ell"}
# It stands for a function's argument.
DOT = sympy.Symbol(".")
_OPERATORS = ("log", "exp", "cos", "cosh", "sinh", "tanh")


def _is_sum(expression: Expr) -> bool:
    return bool(expression.is_Add or expression.func == in_order)


def _rows(printer: Printer, matrix: Expr) -> str:
    rows = (", ".join(map(printer._print, row)) for row in matrix.tolist())
    return "[\n" + "".join(f"    [{row}],\n" for row in rows) + "]"


class _Written(Printer):  # type: ignore[misc]
    """Sums and products in a person's order."""

    def __init__(self, parameters: Collection[Expr]) -> None:
        super().__init__()
        self._parameters = parameters

    def _product(self, factors: Factors) -> str:
        """Without its sign."""
        raise NotImplementedError

    def _signed(self, terms: list[Factors]) -> str:
        text = "".join((" - " if x.negative else " + ") + self._product(x) for x in terms)
        return "-" * terms[0].negative + text[3:]

    def _print_Mul(self, expr: Expr) -> str:
        return self._signed([factors_of(expr, self._parameters)])

    def _print_Add(self, expr: Expr, order: object = None) -> str:
        if common_factor(expr)[0] != 1:
            return self._print_Mul(expr)
        return self._signed(terms_of(expr, self._parameters))

    def _print_Pow(self, expr: Expr, rational: bool = False) -> str:
        if expr.exp.is_Rational and expr.exp < 0:
            return self._print_Mul(expr)
        return str(super()._print_Pow(expr))

    def _print_Tuple(self, expr: Expr) -> str:
        return f"({', '.join(map(self._print, expr))})"

    def _print_MatMul(self, expr: Expr) -> str:
        number, matrices = expr.as_coeff_matrices()
        factors = factors_of(sympy.S(number), self._parameters)
        return "-" * factors.negative + self._scaled(factors, list(matrices))

    def _scaled(self, factors: Factors, matrices: list[Expr]) -> str:
        """A product of matrices and a number, without its sign."""
        raise NotImplementedError

    def _print_MatAdd(self, expr: Expr) -> str:
        """Positive terms come first, short ones before long ones, and the multipliers last."""

        def rank(term: Expr) -> tuple[bool, bool, int, str]:
            text = self._print(term)
            return text[0] == "-", "Lambda" in text, size(term), text

        return self._joined(sorted(expr.args, key=rank))

    def _joined(self, parts: Iterable[Expr]) -> str:
        first, *rest = (self._print(part) for part in parts if part != 0)
        return first + "".join(f" - {x[1:]}" if x[0] == "-" else f" + {x}" for x in rest)

    def _print(self, expr: Expr, **options: object) -> str:
        # sympy does not look for a method by the name of an undefined function.
        if getattr(expr, "func", None) == in_order:
            return self._joined(expr.args)
        if getattr(expr, "func", None) == product:
            return self._product(Factors(False, list(expr.args), []))
        return str(super()._print(expr, **options))


class _Text(_Written, StrPrinter):  # type: ignore[misc]
    """Plain text, for a terminal."""

    def _product(self, factors: Factors) -> str:
        above, below = (
            "*".join(f"({self._print(x)})" if _is_sum(x) else self._print(x) for x in side)
            for side in (factors.above, factors.below)
        )
        below = f"({below})" if len(factors.below) > 1 else below
        return (above or "1") + f"/{below}" * bool(below)

    def _scaled(self, factors: Factors, matrices: list[Expr]) -> str:
        return self._product(Factors(False, factors.above + matrices, factors.below))

    def _print_Inverse(self, expr: Expr) -> str:
        return f"inverse({self._print(expr.arg)})"

    def _print_MatrixElement(self, expr: Expr) -> str:
        return f"{self._print(expr.parent)}[{expr.i + 1}, {expr.j + 1}]"

    def _print_MatrixSlice(self, expr: Expr) -> str:
        ranges = (f"{start + 1}..{stop}" for start, stop, _ in expr.args[1:])
        return f"{self._print(expr.parent)}[{', '.join(ranges)}]"

    def _print_Determinant(self, expr: Expr) -> str:
        return f"det({self._print(expr.arg)})"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return _rows(self, expr)

    def _print_gamma(self, expr: Expr) -> str:
        return f"Gamma({self._print(*expr.args)})"

    def _print_hyper(self, expr: Expr) -> str:
        return f"hyp2f1({', '.join(map(self._print, (*expr.ap, *expr.bq, expr.argument)))})"


class _Python(StrPrinter):  # type: ignore[misc]
    """Code for the standalone module."""

    def _as_ordered_terms(self, expr: Expr, order: object = None) -> list[Expr]:
        """1 − M², not −M² + 1."""
        return sorted(expr.as_ordered_terms(), key=lambda x: bool(x.as_coeff_Mul()[0].is_negative))

    def _print_Rational(self, expr: Expr) -> str:
        return str(expr.p) if expr.q == 1 else f"number({expr.p})/{expr.q}"

    def _print_ImaginaryUnit(self, expr: Expr) -> str:
        return "1j"

    def _print_Inverse(self, expr: Expr) -> str:
        return f"inverse({self._print(expr.arg)})"

    def _print_MatrixBase(self, expr: Expr) -> str:
        return f"matrix({_rows(self, expr)})"

    def _print_MatMul(self, expr: Expr) -> str:
        factor, matrices = expr.as_coeff_matrices()
        product = " @ ".join(map(self._print, matrices))
        return product if factor == 1 else f"({self._print(factor)})*{product}"

    def _print_Abs(self, expr: Expr) -> str:
        return f"abs({self._print(*expr.args)})"

    def _print_Integral(self, expr: Expr) -> str:
        ((variable, *ends),) = expr.limits
        # Scaled Bessel functions keep the integrand in range.
        scaled = sympy.Function("ive")
        term = expr.function.replace(sympy.besseli, lambda n, x: scaled(n, x) * sympy.exp(abs(x)))
        term = sympy.powsimp(sympy.expand_power_base(term, force=True), combine="exp")
        return (
            f"integral(lambda {variable}: {self._print(term)}, {', '.join(map(self._print, ends))})"
        )


def _subscript(part: str) -> str:
    """A word, or a site's name such as Cu, is upright."""
    return rf"\mathrm{{{part}}}" if re.fullmatch(r"[A-Za-z]{3,}|[A-Z][a-z]\d*", part) else part


def _parameter(name: str) -> str:
    """A model's own name is one word, but for J, h or D with a subscript, as in Jz and h_A."""
    if re.fullmatch(r"[JhD]([A-Za-z]|_[A-Za-z0-9]+)", name):
        return f"{name[0]}_{{{_subscript(name[1:].lstrip('_'))}}}"
    word = name.replace("_", r"\_")
    return f"\\{word}" if word in _GREEK else rf"\mathrm{{{word}}}"


class _Latex(_Written, LatexPrinter):  # type: ignore[misc]
    """LaTeX, for documents and notebooks."""

    # The imaginary unit and the differential are upright, since i is a site and d the dimension.
    _default_settings = LatexPrinter._default_settings | {
        "imaginary_unit": "ri",
        "diff_operator": "rd",
    }

    def _product(self, factors: Factors) -> str:
        def listed(side: list[Expr], *, alone: bool) -> str:
            alone = alone and len(side) == 1
            texts = (self._bracket(x) if _is_sum(x) and not alone else self._print(x) for x in side)
            return re.sub(r"(?<=\d) (?=\d)", r" \\cdot ", " ".join(texts))

        if not factors.below:
            return listed(factors.above, alone=False) or "1"
        # A logarithm or a mean is tall, so it stands beside a fraction.
        tall = (sympy.log, sympy.atanh, sympy.Integral, sympy.Sum, sympy.hyper, mean)
        beside = [x for x in factors.above if x.has(*tall)]
        above = listed([x for x in factors.above if x not in beside], alone=True) or "1"
        fraction = rf"\frac{{{above}}}{{{listed(factors.below, alone=True)}}}"
        rest = listed(beside, alone=False)
        # The subscript that opens ₂F₁ would touch the fraction.
        return (fraction + r" \;" * rest.startswith("{}") + f" {rest}").rstrip()

    def _scaled(self, factors: Factors, matrices: list[Expr]) -> str:
        if not factors.below:
            return self._product(Factors(False, factors.above + matrices, []))
        return f"{self._product(factors)} {self._product(Factors(False, matrices, []))}"

    def _bracket(self, *parts: Expr) -> str:
        return rf"\left({', '.join(map(self._print, parts))}\right)"

    def _print_Rational(self, expr: Expr) -> str:
        return str(expr.p) if expr.q == 1 else self._print_Mul(expr)

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        if expr == DOT:
            return r"\cdot"
        if expr in self._parameters and not re.fullmatch(r"[A-Za-z]\d*", expr.name):
            return _parameter(expr.name)
        head, *parts = re.sub(r"^([A-Za-z]+)(\d)", r"\1_\2", expr.name.rstrip("'")).split("_")
        above = r"\prime" * expr.name.count("'") + r"\perp" * ("transverse" in parts)
        below = []
        for part in parts:
            if head == "q" and not part.strip("p0m"):
                below.append("".join({"p": "{+}", "0": "0", "m": "{-}"}[sign] for sign in part))
            elif part != "transverse":
                below.append(_subscript(part))
        name = "\\" * (head in _GREEK) + head
        name += f"_{{{','.join(below)}}}" if below else ""
        return f"{{{name}^{{{above}}}}}" if above else name

    _print_MatrixSymbol = _print_Symbol

    def _print_MatrixBase(self, expr: Expr) -> str:
        entries = [" & ".join(map(self._print, row)) for row in expr.tolist()]
        rows = (r" \\[4pt] " if r"\frac" in "".join(entries) else r" \\ ").join(entries)
        return rf"\left[\begin{{array}}{{{'c' * expr.cols}}}{rows}\end{{array}}\right]"

    def _print_MatrixElement(self, expr: Expr) -> str:
        name = self._print(expr.parent)
        name = rf"\left[{name}\right]" if {*"_^"} & {*name} else name
        return f"{name}_{{{expr.i + 1},{expr.j + 1}}}"

    def _print_MatrixSlice(self, expr: Expr) -> str:
        ranges = (rf"{start + 1} \ldots {stop}" for start, stop, _ in expr.args[1:])
        return rf"\left[{self._print(expr.parent)}\right]_{{{','.join(ranges)}}}"

    def _print_Function(self, expr: Expr, exp: str | None = None) -> str:
        name, power = expr.func.__name__, f"^{{{exp}}}" if exp else ""
        if name == "mean":
            return rf"\left\langle {self._print(*expr.args)} \right\rangle{power}"
        if name == "adjoint":
            return rf"{self._print(*expr.args)}^{{\dagger}}"
        if name == "delta":
            return rf"\delta_{{{','.join(map(self._print, expr.args))}}}{power}"
        if not isinstance(expr, AppliedUndef):
            # GitHub does not allow \operatorname.
            head = f"\\{name}" if name in _OPERATORS else rf"\mathop{{\mathrm{{{name}}}}}"
            plain = expr.args[0]
            halved = name == "cos" and bool(factors_of(plain, ()).below)
            if plain.is_Atom or isinstance(plain, sympy.Determinant) or halved:
                return f"{head}{power} {self._print(plain)}"
            return head + power + self._bracket(*expr.args)
        short = len(name.rstrip("0123456789_")) == 1 or name in _GREEK
        head = self._print(sympy.Symbol(name)) if short else rf"\mathrm{{{name}}}"
        return head + self._bracket(*expr.args) + power

    _print_log = _print_Function

    def _print_ExpBase(self, expr: Expr, exp: str | None = None) -> str:
        if size(expr.exp) > 12:
            return self._print_Function(expr, exp)
        return f"e^{{{self._print(expr.exp)}}}"

    def _print_re(self, expr: Expr, exp: str | None = None) -> str:
        return r"\mathrm{Re}" + self._bracket(*expr.args)

    def _print_Determinant(self, expr: Expr) -> str:
        if expr.arg.is_Add:
            return r"\det" + self._bracket(expr.arg)
        return rf"\det {self._print(expr.arg)}"

    def _print_gamma(self, expr: Expr, exp: str | None = None) -> str:
        return r"\Gamma" + self._bracket(*expr.args) + f"^{{{exp}}}" * bool(exp)

    def _print_besseli(self, expr: Expr, exp: str | None = None) -> str:
        return f"I_{{{expr.order}}}{self._bracket(expr.argument)}" + f"^{{{exp}}}" * bool(exp)

    def _print_Integral(self, expr: Expr) -> str:
        return str(super()._print_Integral(expr)).replace(r"\limits", "")

    def _print_hyper(self, expr: Expr, exp: str | None = None) -> str:
        lists = (", ".join(map(self._print, x)) for x in (expr.ap, expr.bq, [expr.argument]))
        return rf"{{}}_{{2}}F_{{1}}\left({'; '.join(lists)}\right)" + f"^{{{exp}}}" * bool(exp)


def as_text(expression: Expr, parameters: Collection[Expr] = ()) -> str:
    return str(_Text(parameters).doprint(expression)).replace("**", "^")


def as_python(expression: Expr) -> str:
    return str(_Python().doprint(expression))


def as_latex(expression: Expr, parameters: Collection[Expr] = ()) -> str:
    """`parameters` are the couplings and fields, some of which a model's author named."""
    return str(_Latex(parameters).doprint(expression))
