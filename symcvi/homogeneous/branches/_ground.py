"""The states in which a model may freeze as T → 0, from which its cold branches start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from symcvi import _limits
from symcvi._progress import stage
from symcvi.homogeneous._scales import scales_of
from symcvi.homogeneous.equations._orders import Symmetry
from symcvi.model._cell import Point
from symcvi.model._frozen_states import Enumeration, FrozenState, as_valued
from symcvi.model._ground import cluster_bound, undercut
from symcvi.model._order import UNIFORM, Group, Order, order_of
from symcvi.model._statistics import statistics_of
from symcvi.model._supercell import Pattern, Supercell

# Entropy may favour a state whose energy is above the least by this share of a site's bonds.
_RIVAL = 0.05
# Such a rival is sought on supercells of up to this many cells.
_RIVAL_CELLS = 2
_MOST_STATES = 6


@dataclass
class GroundStates:
    # The least in energy first. Each gives the state of the spin at any point.
    states: list[tuple[Order, Callable[[Point], int]]] = field(default_factory=list)
    # Whether the first is the ground state, and no other but its symmetry copies is.
    unique: bool = True
    notes: list[str] = field(default_factory=list)
    # Which supercells were searched, if any were.
    searched: list[str] = field(default_factory=list)


@lru_cache(maxsize=32)
def ground_states(symmetry: Symmetry) -> GroundStates:
    if (symmetry.model.states or 2) == 2:
        return _enumerated(symmetry, symmetry.group)
    scales, fields = scales_of(symmetry.model), symmetry.fields
    overcome = min(map(abs, fields)) > scales.bonds
    aligned = overcome or (scales.bonds and not scales.opposed)
    # A field against state 0 leaves the others evenly mixed, unless they order in their turn.
    mixed = [(UNIFORM, lambda point: 1)] if aligned and symmetry.repels and max(fields) <= 0 else []
    if aligned and not symmetry.repels:
        return GroundStates([(UNIFORM, lambda point: 0)])
    if symmetry.group_of_states and scales.bonds:
        found = _enumerated(symmetry, symmetry.group_of_states)
        return replace(found, states=[*mixed, *found.states])
    note = (
        f"Potts spins with more than {_limits.DISTINCT_STATES} states have no cold start with "
        "opposed couplings, so a first-order transition to a phase of lower symmetry would be "
        "missed."
    )
    return GroundStates([*mixed], bool(mixed), [note] * scales.opposed)


def _enumerated(symmetry: Symmetry, group: Group) -> GroundStates:
    model, energy = symmetry.model, as_valued(symmetry.energy)
    scales, result = scales_of(model), GroundStates()
    search = Enumeration(energy, float(model.z) / 2 if symmetry.on_chain else 1)
    margin = _RIVAL * float(scales.bonds)
    found = [x for shape in _simple_shapes(symmetry) for x in search.lowest(*shape, margin)]
    least = min((each.energy for each in found), default=0)
    # Only where some bond or term is frustrated can a larger cell do better.
    bound = cluster_bound(energy, ()) - float(energy.constant.constant) / len(energy.names)
    if not symmetry.on_chain and bound < least - 100 * search.tolerance:
        found += _in_supercells(symmetry, search, margin, result)
        least = min((each.energy for each in found), default=0)
        result.unique = not undercut(energy, least)
    kept = _distinct(
        symmetry, group, search, [x for x in found if x.energy <= least + margin], result
    )
    for state in kept[:_MOST_STATES]:
        if len(state.pattern.values) <= max(_limits.PHASE_SITES, 2 * symmetry.group.sites):
            order, pattern = _standard(symmetry, group, state.pattern)
            result.states.append((order, partial(search.state, pattern)))
    result.unique &= bool(result.states)
    if not result.unique and scales.opposed:
        result.notes.append(
            "The ground state is degenerate beyond the model's symmetry, or has a longer period. "
            "Only the smallest cells start a cold branch, so a first-order transition to another "
            "phase would be missed."
        )
    return result


def _standard(symmetry: Symmetry, group: Group, pattern: Pattern) -> tuple[Order, Pattern]:
    """A frozen state's order, and its standard copy."""
    if group.states:
        in_state_0 = (), (1,) + (0,) * (group.states - 1)
        first = Pattern(pattern.supercell, (in_state_0,) * len(pattern.values))
        if first in group.images(pattern):
            return UNIFORM, first
    order, move = order_of(group, pattern)
    return order, move(pattern)


def _simple_shapes(symmetry: Symmetry) -> list[tuple[Supercell, list[int]]]:
    """States that give each kind of site one value, on one sublattice or on two."""
    regions = statistics_of(symmetry.uniform).regions
    kinds = [regions.sites.index(site) for site in regions.of_sites]
    shapes = [(Supercell.cube(symmetry.group.dimension), kinds)]
    if scales_of(symmetry.model).opposed and (signs := symmetry.alternation):
        classes = [signs(p)[1][0] * (1 + kinds[p[1]]) for p in signs.points]
        shapes.append((signs.supercell, classes))
    return shapes


@stage("searching supercells for ground states")
def _in_supercells(
    symmetry: Symmetry, search: Enumeration, margin: float, result: GroundStates
) -> list[FrozenState]:
    found, cells = [], 0
    for shapes in search.affordable(symmetry.group):
        cells += 1
        for shape in filter(symmetry.fits, shapes):
            sites = range(len(shape) * symmetry.group.sites)
            found += search.lowest(shape, sites, margin * (cells <= _RIVAL_CELLS))
    searched = f"every supercell of up to {cells} primitive cell{'s' * (cells > 1)}"
    result.searched.append(
        "Ordered phases were sought from each soft mode, and from the lowest states of "
        f"{searched if cells else 'one or two sublattices'}."
    )
    return found


def _distinct(
    symmetry: Symmetry,
    group: Group,
    search: Enumeration,
    found: list[FrozenState],
    result: GroundStates,
) -> list[FrozenState]:
    """The rigid states that no smaller cell matches, one of each set of copies, lowest first."""
    tie, least = search.tolerance, min((each.energy for each in found), default=0)
    kept: list[FrozenState] = []
    seen: set[Pattern] = set()
    for state in sorted(found, key=lambda each: len(each.pattern.values)):
        pattern = state.pattern.primitive()
        if pattern in seen:
            continue
        gains = [
            x.energy - state.energy for x in kept if len(x.pattern.values) < len(pattern.values)
        ]
        rival = len(pattern.supercell) <= _RIVAL_CELLS
        matched = any((abs(gain) if rival else gain) <= tie for gain in gains)
        # In a field, the state that opposes it is metastable at every T.
        if symmetry.own.spins.reversible and search.against_field(pattern):
            continue
        if matched or len(kept) >= 4 * _MOST_STATES or not search.rigid(pattern):
            result.unique &= state.energy > least + tie
            continue
        seen |= group.images(pattern)
        kept.append(FrozenState(pattern, state.energy))
    result.unique &= sum(each.energy <= least + tie for each in kept) == 1
    # Of larger cells that tie, as stackings of the same layers do, the most symmetric is enough.
    kept.sort(key=lambda each: len(group.images(each.pattern)))
    kept = [
        each
        for i, each in enumerate(kept)
        if len(each.pattern.supercell) <= _RIVAL_CELLS
        or all(abs(each.energy - other.energy) > tie for other in kept[:i])
    ]
    return sorted(kept, key=lambda each: max(each.energy, least + tie))
