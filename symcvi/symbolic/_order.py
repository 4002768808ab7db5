"""The order in which a person writes the factors of a product and the terms of a sum."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import sympy

from symcvi.symbolic._symbols import Expr, beta, is_multiplier


@dataclass(frozen=True)
class Factors:
    """A product as its sign, and what stands above and below the line."""

    negative: bool
    above: list[Expr]
    below: list[Expr]


def _sizes_only(expression: Expr) -> bool:
    """Whether it holds only such symbols as N, z, d and q, which are large and positive."""
    return all(getattr(x, "is_positive", False) and x != beta for x in expression.free_symbols)


def _is_size(term: Expr) -> bool:
    return bool(term.free_symbols and _sizes_only(term) and term.is_polynomial())


def _spelled(expression: Expr) -> Expr:
    """With names that sort as the states do, q₊, q₀, q₋, and a variance before a covariance."""
    heads = {x: x.name.split("_")[0] for x in expression.free_symbols}
    names = {x: x.name.replace("p", "+") for x, head in heads.items() if head == "q" != x.name}
    names |= {x: "B" + x.name for x, head in heads.items() if head == "v"}
    return expression.xreplace({x: sympy.Symbol(name) for x, name in names.items()})


def common_factor(total: Expr) -> tuple[Expr, Expr]:
    """The number to take out of a sum: (3x − 1)/2, 2(x + y) and 9(1 + 2x)/2, but not (2 − x)/2."""
    numbers = [abs(term.as_coeff_Mul()[0]) for term in total.args]
    simple = all(n.is_Rational for n in numbers) and not total.has(sympy.log, sympy.atanh)
    if not simple:
        return sympy.S.One, total
    content, rest = total.primitive()
    alike = len({*numbers}) == 1 or all(n.q > 1 for n in numbers)
    if alike or min(content.p, content.q) > 1 or _is_size(total):
        turned = content != 1 and all(term.as_coeff_Mul()[0] < 0 for term in rest.args)
        return (-content, -rest) if turned else (content, rest)
    return sympy.S.One, total


def factors_of(product: Expr, couplings: Collection[Expr]) -> Factors:
    """As in 6 (N − 1) β J λ M (1 + C) log q."""

    def rank(factor: Expr) -> tuple[int, bool, str]:
        base = factor.base if factor.is_Pow else factor
        tests = (
            factor.is_Rational,
            factor.is_number and base.is_Atom,
            _sizes_only(base) and not base.atoms(sympy.Function) and not factor.is_number,
            base == beta,
            base in couplings,
            is_multiplier(base),
            base.is_Atom,
            not base.is_Function,
            base.func == sympy.exp,
            True,
        )
        name = _spelled(base).name.lower() if base.is_Symbol else ""
        return tests.index(True), not base.is_Atom, name

    number, above, below = sympy.S.One, [], []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
        if base.is_Add and power.is_Integer:
            content, base = common_factor(base)
            if content == 1 and product.is_Mul and base.primitive()[0].is_Integer:
                content, base = base.primitive()
            large = dict.fromkeys(base.free_symbols, sympy.Integer(1000))
            if large and _sizes_only(base) and base.xreplace(large).is_negative:
                content, base = -content, -base
            number *= content**power
        if factor.is_Rational or (factor.is_Float and factor < 0):
            number *= factor if factor.is_Rational else -1
            above += [-factor] * factor.is_Float
        elif power.is_Rational and power < 0:
            below.append(base if power == -1 else sympy.Pow(base, -power, evaluate=False))
        else:
            above.append(base if power == 1 else sympy.Pow(base, power, evaluate=False))
    number, above = _absorbed(number, _one_root(above), bool(below))
    for side, whole in ((above, abs(number.p)), (below, number.q)):
        side += [sympy.Integer(whole)] * (whole != 1)
        side.sort(key=lambda x: (*rank(x), sympy.default_sort_key(x)))
    return Factors(bool(number < 0), above, below)


def _one_root(factors: list[Expr]) -> list[Expr]:
    """√x √y is written √(xy)."""
    roots = [x for x in factors if x.is_Pow and x.exp == sympy.S.Half]
    if len(roots) < 2 or not all(x.base.free_symbols and _sizes_only(x) for x in roots):
        return factors
    whole = sympy.Pow(sympy.Mul(*(x.base for x in roots)), sympy.S.Half, evaluate=False)
    return [whole, *(x for x in factors if x not in roots)]


def _absorbed(number: Expr, factors: list[Expr], fraction: bool) -> tuple[Expr, list[Expr]]:
    """A minus sign goes into a bracket where most terms have one, or half do in a fraction."""
    for bracket in (x for x in factors if number < 0 and x.is_Add and not _sizes_only(x)):
        if 2 * sum(factors_of(x, ()).negative for x in bracket.args) + fraction > len(bracket.args):
            return -number, [-x if x is bracket else x for x in factors]
    return number, factors


def terms_of(total: Expr, couplings: Collection[Expr]) -> list[Factors]:
    """Powers rise, as in 1 + C − 2C², but fall in a size, as in N − 1. Multipliers come last."""
    # A polynomial in the sizes stays together, at the end.
    sizes = {x for x in total.args if _is_size(x)}
    whole = (x for term in sizes for x in term.atoms(sympy.Pow) if x.exp.is_Integer)
    highest = max(whole, key=lambda x: (x.exp, str(x)), default=None)

    def rank(term: Expr) -> tuple[object, ...]:
        rest = term.as_coeff_Mul()[1]
        parts = [x.as_base_exp() for x in sympy.Mul.make_args(rest) if not x.is_number]
        powers = [(x, n) for x, n in parts if n.is_Rational]
        if term in sizes or (sizes and term.is_Rational):
            leading = sum(n for x, n in powers if highest and x == highest.base)
            return False, 2, -leading, -sum(n for _, n in powers), sympy.default_sort_key(rest)
        powers = [(x, n) for x, n in powers if not _sizes_only(x)]
        return (
            any(map(is_multiplier, term.free_symbols)),
            int(not term.is_Rational),
            not term.has(sympy.log, sympy.atanh),
            not any(n < 0 and x.is_Add for x, n in powers),
            not any(x.is_Add and n > 1 for x, n in powers),
            abs(sum(n for _, n in powers)),
            sympy.default_sort_key(
                _spelled(sympy.Mul(*(x for x, _ in powers)) if powers else rest)
            ),
        )

    ordered = sorted(total.args, key=rank)
    terms = [factors_of(term, couplings) for term in ordered]
    first = next((i for i, term in enumerate(terms) if not term.negative), 0)
    group = [i for i, term in enumerate(ordered) if rank(term)[1] == 2]
    leading = group if group[:1] == [first] else [first]
    return [terms[i] for i in leading] + [x for i, x in enumerate(terms) if i not in leading]
