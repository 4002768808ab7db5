"""From a derivation's items to what is printed: nothing that is unused, and nothing twice."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import groupby

import sympy
from sympy.core.function import AppliedUndef

from symcvi.homogeneous.documents._closed_forms import D
from symcvi.model._spins import PottsSpins
from symcvi.symbolic._derivation import Item, SymbolicDerivation, listed
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._simplify import by_sizes, rational
from symcvi.symbolic._symbols import Expr, q, symbol, z

_SIZES = (q, z, D, sympy.Symbol("N", positive=True))


def edited(
    result: SymbolicDerivation, steps: SymbolicDerivation, free: FreeEnergy, wanted: Iterable[Expr]
) -> list[SymbolicDerivation]:
    """The two as they are printed. The `wanted` names are defined even if nothing uses them."""
    notation = steps.notation
    goals = _names(x.xreplace(notation) for x in wanted)
    first, second = (_for_page(each, notation) for each in (result, steps))
    _put_in(first.sections["Equations of state"], {*free.fields.values(), *free.beliefs.logarithms})
    marginal = [x for x in free.beliefs.logarithms if "_marginal" in x.name]
    for page in (first, second):
        _write_out(page, marginal)
        if isinstance(free.statistics.spins, PottsSpins):
            _in_order_parameters(page, free)
        _drop_unused(page, goals)
    _drop_repeats(second, first, free.beliefs.normalisers.values())
    for page in (first, second):
        page.transform(lambda part: by_sizes(part, _SIZES))
        for items in page.sections.values():
            items[:] = map(_upright, items)
        sections = {
            title: _tidy_prose(_mirrored(items, free.names.transverse))
            for title, items in page.sections.items()
        }
        page.sections = {title: items for title, items in sections.items() if items}
    return [first, second]


def _names(parts: Iterable[Expr]) -> set[str]:
    kinds = sympy.Symbol, sympy.MatrixSymbol, AppliedUndef
    return {x.name for part in parts for x in part.atoms(*kinds)}


def _defined(item: Item) -> str:
    """A definition may give one element of a matrix."""
    name = item.parts[0]
    return str(getattr(name, "parent", name).name)


def _for_page(derivation: SymbolicDerivation, notation: Mapping[Expr, Expr]) -> SymbolicDerivation:
    # An inverse has a name only in the program.
    inverses = {x: y for x, y, *_ in derivation.items("definition") if isinstance(y, sympy.Inverse)}

    def shown(part: Expr) -> Expr:
        # The notation may bring in an inverse's name, and may replace the inverse itself.
        return part.xreplace(notation).xreplace(inverses).xreplace(notation)

    page, replaced = SymbolicDerivation(derivation.given), {*notation, *inverses}
    for title, items in derivation.sections.items():
        page.sections[title] = [
            replace(item, parts=tuple(map(shown, item.shown)))
            for item in items
            if item.audience != "program"
            and not (item.kind == "definition" and item.parts[0] in replaced)
        ]
    return page


def _put_in(items: list[Item], names: Collection[Expr]) -> None:
    """Write out each of these names that occurs once, and in an equation."""
    for definition in [x for x in items if x.kind == "definition" and x.parts[0] in names]:
        name, value = definition.parts
        users = [x for x in items if x is not definition and sympy.Tuple(*x.parts).has(name)]
        if [(x.kind, sympy.Tuple(*x.parts).count(name)) for x in users] == [("equation", 1)]:
            parts = tuple(side.xreplace({name: value}) for side in users[0].parts)
            items[items.index(users[0])] = replace(users[0], parts=parts)
            items.remove(definition)


def _take_definitions(page: SymbolicDerivation, names: Collection[Expr]) -> dict[Expr, Expr]:
    found: dict[Expr, Expr] = {}
    for items in page.sections.values():
        taken = [x for x in items if x.kind == "definition" and x.parts[0] in names]
        found |= {x.parts[0]: x.parts[1] for x in taken}
        items[:] = [x for x in items if x not in taken]
    return found


def _write_out(page: SymbolicDerivation, names: Collection[Expr]) -> None:
    values = _take_definitions(page, names)
    page.transform(lambda part: part.xreplace(values))


def _in_order_parameters(page: SymbolicDerivation, free: FreeEnergy) -> None:
    """M takes the place of the probability of the Potts state 0, which says the same."""
    count = page.put(free.beliefs.q)
    sites = {p: each.orbit for each, p in free.moments.items() if len(each.orbit) == 1}
    orders = {p: symbol("M", free.names.tag(site)) for p, site in sites.items()}
    own = _take_definitions(page, orders)
    in_M = {p: (1 + (count - 1) * M) / count for p, M in orders.items()}

    def changed(part: Expr) -> Expr:
        if not part.has(*in_M):
            return part
        if part.is_Matrix:
            return part.applyfunc(changed)
        # The terms of different couplings and multipliers stay apart.
        mixed = part.is_Add and not part.free_symbols <= {*free.moments.values(), q}
        if mixed or part.atoms(sympy.Function):
            return part.func(*map(changed, part.args))
        return rational(part.xreplace(in_M))

    for items in page.sections.values():
        for i, item in enumerate(items):
            defines = item.kind == "definition" and item.parts[0] in orders.values()
            parts = tuple(x.xreplace(own) if defines else changed(x) for x in item.parts)
            items[i] = replace(item, parts=parts)


def _drop_unused(page: SymbolicDerivation, goals: set[str]) -> None:
    items = [item for items in page.sections.values() for item in items]
    used = goals | _names(x for item in items if item.kind != "definition" for x in item.parts)
    waiting = [item for item in items if item.kind == "definition"]
    while needed := [item for item in waiting if _defined(item) in used]:
        used |= _names(item.parts[1] for item in needed)
        waiting = [item for item in waiting if item not in needed]
    for items in page.sections.values():
        items[:] = [item for item in items if item not in waiting]


def _drop_repeats(
    page: SymbolicDerivation, before: SymbolicDerivation, sums: Collection[Expr]
) -> None:
    """The partition functions, `sums`, are the same even where a coupling has been put in."""

    def content(item: Item) -> Expr:
        left, right = item.parts
        if left in sums:
            return left
        if left.is_Symbol and not right.is_Matrix and right.is_polynomial():
            difference = sympy.expand(left - right)
            return sympy.FiniteSet(difference, -difference)
        return sympy.Tuple(left, right)

    items = [item for items in before.sections.values() for item in items]
    given = {content(item) for item in items if item.kind == "definition"}
    for items in page.sections.values():
        items[:] = [x for x in items if x.kind != "definition" or content(x) not in given]


def _upright(item: Item) -> Item:
    """1/H > 0 is H > 0."""
    if item.kind == "margin" and item.parts[0].is_Pow and item.parts[0].exp == -1:
        return replace(item, parts=(item.parts[0].base, *item.parts[1:]))
    return item


def _mirrored(items: list[Item], transverse: Mapping[str, str]) -> list[Item]:
    """Words take the place of the transverse formulas that have the form of the others."""

    def plain(item: Item) -> Expr:
        parts = sympy.Tuple(*item.parts)
        names = {x: transverse.get(x.name, x.name) for x in parts.atoms(sympy.Symbol)}
        return parts.xreplace({x: sympy.Symbol(name) for x, name in names.items()})

    names = _names(x for item in items for x in item.parts)
    twinned = {transverse[name] for name in names if name in transverse}
    found: list[Item] = []
    for defines, group in groupby(items, lambda item: item.kind == "definition"):
        run = list(group)
        forms = {plain(x) for x in run if defines and _defined(x) not in transverse}
        alike: list[Item] = []
        for item in run[::-1] if forms else ():
            later = (x for x in run[run.index(item) + 1 :] if x not in alike)
            if (
                item.parts[0].is_Symbol
                and _defined(item) in transverse
                and plain(item) in forms
                and not _names(item.parts) & twinned
                and _defined(item) not in _names(x.parts[1] for x in later)
            ):
                alike.insert(0, item)
        alike = alike if alike[1:] else []
        found += [item for item in run if item not in alike]
        if alike:
            after = items[items.index(run[-1]) + 1 :]
            stop = "," if after and after[0].prose[:1].islower() else "."
            prose = f"and likewise for {listed(len(alike))} in the transverse quantities{stop}"
            found.append(Item("prose", tuple(x.parts[0] for x in alike), prose))
    return found


def _tidy_prose(items: list[Item]) -> list[Item]:
    """Leave out the words that lead up to formulas which are gone."""
    found: list[Item] = []
    for item, after in zip(items, [*items[1:], None], strict=False):
        leads = item.kind == "prose" and item.prose[:1].isupper() and not item.prose.endswith(".")
        if leads and (after is None or after.kind == "prose"):
            continue
        if item.prose.startswith("the ") and (not found or found[-1].prose.endswith(".")):
            item = replace(item, prose="T" + item.prose[1:])
        found.append(item)
    return found
