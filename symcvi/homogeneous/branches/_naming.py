"""The name of a phase: the usual one, or else its supercell and its composition as an alloy's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from string import ascii_uppercase

from symcvi.homogeneous.branches._branch import TracedPoint
from symcvi.homogeneous.branches._observe import observe
from symcvi.homogeneous.equations._system import System
from symcvi.model._cell import Cell
from symcvi.model._enlarged import short_translations
from symcvi.model._geometry import TOLERANCE, applied, inner, short_basis, translations
from symcvi.model._supercell import Supercell

# The Strukturbericht names of superlattices of fcc, by their translations and sites of each kind.
_OF_FCC = {
    ("1×1×√2", (1, 1)): "L1_0",
    ("1×1×√3", (1, 1)): "L1_1",
    ("√2×√2×√2", (3, 1)): "L1_2",
    ("√2×√2×√2", (2, 1, 1)): "L'",
    ("√2×√3×√3", (2, 1, 1)): "D0_22",
}


def phase_at(point: TracedPoint) -> str:
    system, values = point.branch.scaled.system, observe(point, ())
    return phase_name(system, [float(values[name] or 0) for name in system.sublattices])


def phase_name(system: System, magnetisations: Sequence[float]) -> str:
    """`magnetisations` are those of the system's `sublattices`."""
    order, lattice = system.order, system.order.superlattice
    if order == system.ordered.symmetry.highest:
        return "disordered"
    name = _of_sites(system, magnetisations)
    if not (lattice and lattice.states):
        return name
    states = "+".join(map(str, lattice.pattern.alike_states(lattice.states)))
    # A symmetry that exchanges unlike sites must then permute their states.
    permuted = len({kept for kept, _ in lattice.pattern.values}) < len({*lattice.pattern.values})
    return f"{name} (states {states}{', permuted' * permuted})"


def _of_sites(system: System, magnetisations: Sequence[float]) -> str:
    state, lattice = system.ordered, system.order.superlattice
    symmetry, order = state.symmetry, state.symmetry.of_sites(system.order)
    if lattice is None or order.superlattice is None:
        opposed = min(magnetisations) < 0 < max(magnetisations) and not lattice
        return "ferrimagnetic" if opposed else "ferromagnetic"
    if order == symmetry.neel:
        return "Néel"
    if symmetry.on_chain:
        return "staggered quadrupolar"
    kinds = dict(zip(map(lattice.pattern, state.points), magnetisations, strict=True))
    counts = Counter(lattice.pattern.values)
    shares = [counts[kind] for kind in sorted(kinds, key=kinds.__getitem__, reverse=True)]
    shares = [n // math.gcd(*shares) for n in shares]
    ranked = tuple(sorted(shares, reverse=True))
    # With more than two kinds of site, their order in M may change within one phase.
    listed = ranked if len(shares) > 2 or symmetry.group.reversible or lattice.states else shares
    formula = "".join(
        f"{x}{n if n > 1 else ''}" for x, n in zip(ascii_uppercase, listed, strict=False)
    )
    cell, one_site = symmetry.energy.cell, symmetry.group.sites == 1
    shape = _shape(cell, lattice.supercell)
    if one_site and _close_packed(cell) and (name := _OF_FCC.get((shape, ranked))):
        return f"{name} {formula}" if name == "L1_2" else name
    if one_site and len(lattice.supercell) == 2 and cell.dimension == 2:
        return f"{shape} stripes"
    return f"{shape} {formula}"


def _shape(cell: Cell, supercell: Supercell) -> str:
    """Wood's notation: the lengths of its translations, in units of the lattice's own."""
    basis, sides = short_basis(cell), short_translations(cell, supercell)
    steps = [list(map(abs, applied(sides, dual))) for dual in basis.duals]
    unequal = basis.lengths[-1] > basis.lengths[0] * (1 + TOLERANCE)
    if unequal and all(sum(map(bool, row)) == 1 for row in steps):
        # Each side lies along one of the lattice's axes, the shortest of which comes first.
        return "×".join(str(max(row)) for row in steps)
    return "×".join(_root(inner(cell, x, x) / basis.lengths[0] ** 2) for x in sides)


def _root(square: float) -> str:
    if abs(square - round(square)) > 2 * TOLERANCE * square:
        return f"{math.sqrt(square):.3g}"
    whole = round(square)
    return str(math.isqrt(whole)) if math.isqrt(whole) ** 2 == whole else f"√{whole}"


def _close_packed(cell: Cell) -> bool:
    shortest = short_basis(cell).lengths[0] * (1 + TOLERANCE)
    return cell.dimension == 3 and len(translations(cell, (0, 0, 0), shortest, shortest / 2)) == 12
