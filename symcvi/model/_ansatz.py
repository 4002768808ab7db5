"""What to derive: a model, a method and a state's symmetry, less the values of the couplings."""

from dataclasses import dataclass

from symcvi._methods import Method
from symcvi.model._cell import Cell, Points
from symcvi.model._move import Move
from symcvi.model._spins import Label, Spins
from symcvi.model._symmetry import Operation


@dataclass(frozen=True)
class Ansatz:
    """It names a cached derivation, and building one does not import sympy."""

    # The state's own, which is a supercell of the model's in a phase of longer period.
    cell: Cell
    # Of the sites of the cell.
    names: tuple[str, ...]
    spins: Spins
    # Generators of the symmetry, beyond the translations.
    operations: tuple[Operation, ...]
    # One term of each orbit. Their couplings are arguments of the generated functions.
    terms: tuple[tuple[Points, Label], ...]
    neighbours: tuple[Points, ...]
    # Every outer cluster of a cell, beyond the terms themselves.
    clusters: tuple[Points, ...]
    method: Method
    # Whether the state has the symmetry of the spins too, so that M = 0.
    disordered: bool = False
    # Generators of the symmetries of an ordered state that relabel its spins.
    restoring: tuple[Move, ...] = ()
    # In a Néel state, the sign with which each site enters the staggered M.
    staggering: tuple[int, ...] | None = None
    # Whether the cell is the chain's, standing for any graph in which each site has z neighbours.
    regular: bool = False
    # Whether χ⁻¹(k) is a scalar whose Green's function has a closed form.
    scalar: bool = False
    # Whether the constraints carry a band coordinate as a further unknown.
    banded: bool = True

    @property
    def mean_field(self) -> bool:
        return self.method.approximation == "mf"
