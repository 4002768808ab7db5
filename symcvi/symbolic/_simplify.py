"""Rules that shorten a formula as a person would. Each returns an equal expression."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from itertools import combinations

import sympy

from symcvi.symbolic._order import common_factor
from symcvi.symbolic._symbols import Expr


def size(expression: Expr) -> int:
    """About the number of signs that it takes to write."""
    if expression.is_Rational:
        return 1 if expression.is_Integer else 2
    if expression.is_Atom:
        return 1
    parts = [x for x in expression.args if x != -1 or expression.is_Add]
    return sum(map(size, parts)) + int(expression.is_Add or expression.is_Function)


def shortest(*forms: Expr) -> Expr:
    """The first, unless a later one is shorter."""
    return min(forms, key=size)


def rational(expression: Expr, large: Collection[Expr] = ()) -> Expr:
    """A ratio of polynomials in few signs, with brackets that are positive: 1 − C², not C − 1.

    A bracket's sign is judged where correlations are weak: `large` symbols, such as variances, are
    a little below 1 and others near 0. One that is declared positive is a size, such as N.
    """
    return _rational(sympy.S(expression), frozenset(large))


@lru_cache(maxsize=4096)
def _rational(expression: Expr, large: frozenset[Expr]) -> Expr:
    if expression.is_Atom:
        return expression
    return _product(expression, large, nested=True)


def _product(expression: Expr, large: frozenset[Expr], *, nested: bool) -> Expr:
    constant, brackets = sympy.S.One, defaultdict[Expr, list[Expr]](list)
    for factor in sympy.Mul.make_args(sympy.factor(expression)):
        base, power = factor.as_base_exp()
        if not (base.is_Add and base.free_symbols and power.is_Integer):
            constant *= factor
            continue
        typical = {
            x: 10 if x.is_positive else 0.7 if x in large else 0.1 for x in base.free_symbols
        }
        sign = -1 if sympy.S(base.xreplace(typical)).is_negative else 1
        constant *= sympy.S(sign) ** power
        brackets[power].append(sign * base)
    factors = []
    for power, bases in brackets.items():
        for pair in combinations(bases[:], 2):
            merged = sympy.expand(pair[0] * pair[1])
            if all(base in bases for base in pair) and len(merged.args) == 2:
                bases[:] = [merged, *(base for base in bases if base not in pair)]
        factors += [(_sum(base, large) if nested else base) ** power for base in bases]
    return sympy.Mul(constant, *factors)


def _sum(polynomial: Expr, large: frozenset[Expr]) -> Expr:
    """Terms that share no variable are factored apart: (1 + M)² + C."""
    groups: dict[frozenset[Expr], Expr] = {}
    variables = {x for x in polynomial.free_symbols if not x.is_positive}
    for term in sympy.Add.make_args(polynomial):
        own = frozenset(term.free_symbols & variables)
        linked = [key for key in groups if key & own or key == own]
        groups[own.union(*linked)] = term + sum(groups.pop(key) for key in linked)
    constant = groups.pop(frozenset(), sympy.S.Zero)

    def factored(part: Expr) -> Expr:
        by_power = (
            sympy.collect(part, x, sympy.factor) for x in sorted(part.free_symbols, key=str)
        )
        return shortest(_product(part, large, nested=False), part, *by_power)

    parts = list(groups.values())
    if not parts:
        return factored(constant)
    apart = sympy.Add(*map(factored, parts))
    joined = (apart - factored(part) + factored(part + constant) for part in parts if constant)
    return shortest(apart + factored(constant), *joined)


def logarithm(powers: Mapping[Expr, Expr], large: Collection[Expr] = ()) -> Expr:
    """Σ power × log(base) as one logarithm, or as an atanh where the bases are a + b and a − b."""
    powers = {base: sympy.S(power) for base, power in powers.items() if power}
    if not powers:
        return sympy.S.Zero
    scale = sympy.gcd_list(list(powers.values()))
    constant, sides = sympy.S.One, [sympy.S.One, sympy.S.One]
    for base, power in powers.items():
        content, rest = base.as_content_primitive()
        constant *= content ** (power / scale)
        sides[bool(power < 0)] *= rest ** abs(power / scale)
    ratio = sympy.Mul(constant, sides[0], 1 / sides[1])
    if ratio.is_number or all(base.is_Symbol for base in powers):
        return scale * sympy.log(ratio)
    if [power / scale for power in powers.values()] in ([1, -1], [-1, 1]):
        above, below = constant * sides[0], sides[1]
        a, b = (sympy.expand(above + sign * below) for sign in (1, -1))
        if not a.as_coefficients_dict().keys() & b.as_coefficients_dict().keys():
            return 2 * scale * sympy.atanh(rational(b / a, large))
    return scale * sympy.log(shortest(ratio, rational(ratio, large)))


def hyperbolic(total: Expr, odd: Collection[Expr]) -> Expr:
    """Pair the exponentials that differ in the sign of the `odd` symbols, or else of any one."""
    terms: dict[Expr, Expr] = defaultdict(int)
    for term in sympy.Add.make_args(total):
        factor, growth = term.as_independent(sympy.exp, as_Add=False)
        terms[sympy.Add(*(x.exp for x in growth.atoms(sympy.exp)))] += factor
    found = []
    for turned in (odd, *([x] for x in sorted(total.free_symbols, key=str))):
        for exponent in list(terms) if turned else ():
            rest, angle = sympy.S(exponent).as_independent(*turned, as_Add=True)
            factor = terms.get(exponent)
            if angle and factor and terms.get(rest - angle) in (factor, -factor):
                function = sympy.cosh if terms.pop(rest - angle) == factor else sympy.sinh
                found.append(2 * terms.pop(exponent) * sympy.exp(rest) * function(angle))
    return sympy.Add(*found, *(rational(factor) * sympy.exp(x) for x, factor in terms.items()))


def quotients(expression: Expr) -> Expr:
    """Cancel what a ratio of exponentials has above and below, and write sinh/cosh as tanh."""

    def cancelled(ratio: Expr) -> Expr:
        factors = sympy.Mul.make_args(ratio)
        below = next((x.base for x in factors if x.is_Pow and x.exp == -1), sympy.S.One)
        if below.func == sympy.cosh and sympy.sinh(*below.args) in factors:
            return ratio * below / sympy.sinh(*below.args) * sympy.tanh(*below.args)
        if not (below.is_Add and below.has(sympy.exp, sympy.cosh)):
            return ratio
        content, rest = below.primitive()
        growth = sympy.Mul(*(x for x in factors if x.func == sympy.exp))
        divided = sympy.Add(*(sympy.powsimp(term / growth) for term in rest.args))
        return ratio * below / (content * growth) / divided

    return expression.replace(lambda x: x.is_Mul, cancelled)


def by_sizes(expression: Expr, sizes: Collection[Expr]) -> Expr:
    """Collect what differs only in `sizes`, such as q: 1 − M + qM becomes 1 + (q − 1)M."""

    def gathered(total: Expr) -> Expr:
        groups: dict[Expr, Expr] = defaultdict(int)
        for term in total.args:
            factor, rest = term.as_independent(*total.free_symbols - {*sizes}, as_Add=False)
            groups[rest] += factor
        if not all(x.is_rational_function() for x in groups.values()):
            return total
        factors = [rational(x) for x in groups.values()]
        # A factor that every term has, or a denominator, is written once.
        shared = sympy.gcd_list([sympy.numer(x) for x in factors]).as_coeff_Mul()[1]
        below = {sympy.denom(x.as_coeff_Mul()[1]) for x in factors}
        below = below if all(sympy.denom(rest) == 1 for rest in groups) else set()
        # Numbers with different denominators would leave a fraction within a fraction.
        below = below if len({sympy.denom(x.as_coeff_Mul()[0]) for x in factors}) == 1 else set()
        shared = rational(shared / (below.pop() if len(below) == 1 else 1))
        terms = (rational(x / shared) * rest for x, rest in zip(factors, groups, strict=True))
        return shared * sympy.Add(*terms)

    def mixed(x: Expr) -> bool:
        return bool(x.is_Add and not x.is_Matrix and x.has(*sizes) and x.free_symbols - {*sizes})

    return expression.replace(mixed, gathered).replace(lambda x: x.is_Mul, _squares)


def _squares(product: Expr) -> Expr:
    """(1 − x)(1 + x) becomes 1 − x²."""
    brackets = [x.as_base_exp() for x in product.args if not product.is_Matrix]
    for (first, n), (second, m) in combinations(brackets, 2):
        if n == m and first.is_Add and len(first.args) == 2 and 1 in first.args:
            x = first - 1
            if second.is_Add and 1 in second.args and sympy.expand(second - 1 + x) == 0:
                return product / first**n / second**n * (1 - sympy.factor(x) ** 2) ** n
    return product


def collected(expression: Expr, names: Iterable[Expr], moments: Collection[Expr]) -> Expr:
    """A sum that is linear in `names`, with each written once: βh + M (λ0 + 6 λ1)."""
    names = [name for name in names if expression.has(name)]
    groups: dict[Expr, Expr] = defaultdict(int)
    for name, value in sympy.collect(sympy.expand(expression), names, evaluate=False).items():
        constant, shared = shortest(rational(value), value).as_independent(*moments, as_Add=False)
        content, shared = common_factor(shared) if shared.is_Add else (1, shared)
        groups[shared] += content * constant * name
    terms = []
    for shared, part in groups.items():
        content, rest = part.primitive() if shared != 1 else (1, part)
        sign = -1 if all(x.could_extract_minus_sign() for x in sympy.Add.make_args(rest)) else 1
        terms.append(sympy.Mul(sign * content, shared, sign * rest))
    return sympy.Add(*terms)
