"""A symmetry of a model: one of its lattice, with a relabelling of every spin."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from symcvi.model._cell import Point, Points
from symcvi.model._relabelling import Relabelling, composed, inverted
from symcvi.model._supercell import Pattern
from symcvi.model._symmetry import Operation

# A point with one of its Potts states, or with one of the two signs of its spin.
Marked: TypeAlias = tuple[Point, int]


@dataclass(frozen=True)
class Move:
    operation: Operation
    relabelling: Relabelling = ()

    def __call__(self, pattern: Pattern) -> Pattern:
        return pattern.moved(self.operation).relabelled(self.relabelling)

    def __matmul__(self, first: Move) -> Move:
        return Move(self.operation @ first.operation, composed(self.relabelling, first.relabelling))

    @property
    def inverse(self) -> Move:
        return Move(self.operation.inverse, inverted(self.relabelling))

    def of(self, points: Points) -> Points:
        return tuple(map(self.operation, points))


def numbered_orbits(
    marked: Iterable[Marked], moves: Sequence[Move], reduced: Callable[[Point], Point]
) -> dict[Marked, int]:
    """Each orbit has the number of its first member. `reduced` brings a point into the cell."""
    numbers: dict[Marked, int] = {}
    for number, start in enumerate(marked):
        waiting = [start]
        for point, x in waiting:
            if (point, x) not in numbers:
                numbers[point, x] = number
                waiting += (
                    (reduced(move.operation(point)), move.relabelling[x] if move.relabelling else x)
                    for move in moves
                )
    return numbers
