"""Symmetries of the spins alone: permutations of the Potts states, and the reversal s → −s."""

from collections.abc import Iterable
from typing import TypeAlias

# What each state becomes. The identity is empty, and a reversal swaps the two signs.
Relabelling: TypeAlias = tuple[int, ...]
REVERSAL: Relabelling = (1, 0)


def composed(later: Relabelling, first: Relabelling) -> Relabelling:
    if not (later and first):
        return later or first
    both = tuple(later[x] for x in first)
    return () if both == tuple(sorted(both)) else both


def inverted(relabelling: Relabelling) -> Relabelling:
    return tuple(map(relabelling.index, range(len(relabelling))))


def permuting(first: int, q: int) -> tuple[Relabelling, ...]:
    """A swap and a cycle, which generate every permutation of the states from `first` on."""
    swap = (*range(first), first + 1, first, *range(first + 2, q))
    cycle = (*range(first), *range(first + 1, q), first)
    return tuple(dict.fromkeys((swap, cycle)))


def generated(relabellings: Iterable[Relabelling]) -> set[Relabelling]:
    generators = list(relabellings)
    waiting: list[Relabelling] = [()]
    found = {*waiting}
    for each in waiting:
        fresh = {composed(other, each) for other in generators} - found
        waiting += fresh
        found |= fresh
    return found
