"""The patterns that can grow from a soft mode.

The images of the mode span a representation of the parent's symmetry. Along each direction in it
that some subgroup alone leaves fixed, a branch leaves the parent. This is the equivariant
branching lemma.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy

from symcvi._arithmetic import FLOAT
from symcvi.homogeneous.equations._inverse_response import InverseResponse
from symcvi.homogeneous.equations._ordered import OrderedUnknowns
from symcvi.homogeneous.zone._matrices import Array, array
from symcvi.model._move import Move
from symcvi.model._order import Group
from symcvi.model._supercell import Pattern, Supercell

# The periods, in cells, of the waves that are tried, for lattices of up to so many dimensions.
_PERIODS = {1: 4, 2: 4, 3: 3, 4: 3, 5: 2, 6: 3, 8: 2}
_TIE = 1e-8
# Past these sizes of a representation and of its group, only the mode itself is tried.
_MOST_MODES, _MOST_ELEMENTS, _MOST_SUBSPACES = 12, 4000, 60
# A pattern's values are whole numbers up to this.
_SCALE = 10**6


@dataclass(frozen=True)
class SoftPatterns:
    """Fields on each spin's powers or Potts states. An incommensurate mode has none."""

    patterns: list[Pattern]
    # Whether modes that are no images of these are just as soft, as on a line or a flat band.
    degenerate: bool = False


def soft_patterns(
    response: InverseResponse, least: float, state: OrderedUnknowns, group: Group
) -> SoftPatterns:
    """`least` is the lowest eigenvalue of H(k) over all k."""
    modes = list(_commensurate(response, state, least))
    if not modes:
        return SoftPatterns([])
    period, wave, vector = modes[0]
    lattice = state.order.superlattice
    torus = _Torus(state, group, period * (lattice.supercell.period if lattice else 1))
    field = torus.wave(response, wave, vector)
    if abs(field).max() < 1e-6:
        return SoftPatterns([], degenerate=True)
    real = max((field.real, field.imag), key=lambda part: abs(part).max())
    return _branching(torus, real, len(modes))


def patterns_among_states(
    signs: Pattern | None, state: OrderedUnknowns, group: Group
) -> SoftPatterns:
    """From a mode that favours one Potts state over another, with these signs on the sites."""
    if signs is None:
        return SoftPatterns([])
    lattice = state.order.superlattice
    side = math.lcm(signs.supercell.period, lattice.supercell.period if lattice else 1)
    torus = _Torus(state, group, side)
    field = numpy.zeros((len(torus.points), group.states))
    field[:, 1:3] = numpy.outer([signs(point)[1] for point in torus.points], [1, -1])
    return _branching(torus, field.ravel(), 1)


def _branching(torus: _Torus, real: Array, modes: int) -> SoftPatterns:
    """`modes` counts those that are as soft as this field's."""
    basis = torus.span(real)
    if len(basis) > _MOST_MODES or (group := torus.elements(basis)) is None:
        return SoftPatterns([torus.pattern(real)], degenerate=True)
    fields = [sign * axis @ basis for axis in _axes(group) for sign in _signs(axis, group)]
    return SoftPatterns(list(map(torus.pattern, fields)), modes > len(basis))


def _commensurate(
    response: InverseResponse, state: OrderedUnknowns, least: float
) -> Iterator[tuple[int, Array, Array]]:
    """The softest modes among waves of short period, the shortest first, with their periods."""
    blocks, larger, size = response.blocks, state.setup.larger, state.symmetry.model.size
    excess, dimension = array(FLOAT, blocks.excess), blocks.offsets.shape[1]
    for period in (n for n, most in _PERIODS.items() if dimension <= most):
        if size and size % (period * (larger.period if larger else 1)):
            continue
        steps = [n for n in product(range(period), repeat=dimension) if math.gcd(period, *n) == 1]
        waves = numpy.array(steps) * 2 * math.pi / period
        phases = numpy.exp(1j * waves @ blocks.offsets.T)
        values, vectors = numpy.linalg.eigh(numpy.tensordot(phases, excess, 1))
        for i, j in numpy.argwhere(values + 1 < least + _TIE * min(1, abs(excess).max())):
            yield period, waves[i], vectors[i, :, j]


class _Torus:
    """Fields on a torus of the model's cells, as vectors over its points and their statistics.

    Those are the powers of the spin, or the Potts states if the group tells them apart.
    """

    def __init__(self, state: OrderedUnknowns, group: Group, side: int) -> None:
        self._state, self._states = state, group.states
        self._cell = Supercell.cube(group.dimension, side)
        self.points = self._cell.points(group.sites)
        self._width = group.states or max(2, *map(len, state.symmetry.energy.values)) - 1
        self._actions = list(map(self._action, state.symmetry.keeping(state.order, group)))

    def _action(self, move: Move) -> tuple[Array, Array]:
        index = {point: i for i, point in enumerate(self.points)}
        images = map(move.operation, self.points)
        targets = numpy.array([index[self._cell.reduced(cell), site] for cell, site in images])
        places, signs = numpy.arange(self._width), numpy.ones(self._width)
        if move.relabelling and self._states:
            places = numpy.array(move.relabelling)
        elif move.relabelling:
            signs[::2] = -1
        return (targets[:, None] * self._width + places).ravel(), numpy.tile(signs, len(targets))

    def wave(self, response: InverseResponse, wave: Array, vector: Array) -> Array:
        """The field that would give each spin's own belief the mode's displacement."""
        kernel = response.layout.kernel
        amplitudes = numpy.linalg.solve(array(FLOAT, response.basis).T, vector[: kernel.site_rows])
        amplitudes *= abs(vector[: kernel.site_rows]).max() / (abs(amplitudes).max() or 1)
        rows = {site: powers for ((_, site),), _, powers in kernel.sites}
        variable, q = kernel.ansatz.spins.variable, Fraction(self._states)
        field = numpy.zeros((len(self.points), self._width), dtype=complex)
        for i, (cell, site) in enumerate(self._state.setup.inward(tuple(self.points))):
            for power, row in rows[site].items():
                values = [variable(kernel.sector, site, x, q, power) for x in range(self._states)]
                shape = array(FLOAT, values) if values else numpy.eye(self._width)[power - 1]
                field[i] += shape * amplitudes[row] * numpy.exp(1j * (wave @ cell))
        return field.ravel()

    def span(self, start: Array) -> Array:
        """An orthonormal basis of the images of a field, as rows."""
        basis = [start / numpy.linalg.norm(start)]
        for each in basis:
            for targets, signs in self._actions:
                rest = each[targets] * signs
                rest -= (numpy.array(basis) @ rest) @ numpy.array(basis)
                if (length := numpy.linalg.norm(rest)) > 1e-5 and len(basis) <= _MOST_MODES:
                    basis.append(rest / length)
        return numpy.array(basis)

    def elements(self, basis: Array) -> Array | None:
        """The parent's symmetry, as matrices in that basis."""
        generators = numpy.array([basis @ (basis[:, at] * signs).T for at, signs in self._actions])
        found = [numpy.eye(len(basis))]
        seen = {_key(found[0])}
        for each in found:
            for image in generators @ each:
                if (key := _key(image)) not in seen:
                    seen.add(key)
                    found.append(image)
            if len(found) > _MOST_ELEMENTS:
                return None
        return numpy.array(found)

    def pattern(self, field: Array) -> Pattern:
        """Values that differ only by rounding become equal."""
        field = field / abs(field).max()
        sizes = numpy.sort(numpy.append(abs(field), 0))
        levels = sizes[numpy.append(True, numpy.diff(sizes) > 1e-5)]
        snapped = levels[numpy.searchsorted(levels, abs(field), side="right") - 1]
        rows = numpy.rint(numpy.sign(field) * snapped * _SCALE).astype(int)
        values = (
            ((), tuple(x)) if self._states else (tuple(x[1::2]), tuple(x[::2]))
            for x in rows.reshape(-1, self._width).tolist()
        )
        return Pattern(self._cell, tuple(values)).primitive()


def _key(values: Array) -> bytes:
    # The offset keeps the simple fractions, which are common here, off the rounding's edges.
    return numpy.floor(values * 1e4 + 0.37).astype(int).tobytes()


def _axes(group: Array) -> Iterator[Array]:
    """One of each class of directions that are all that some subgroup fixes."""
    size = group.shape[1]
    moved = (group - numpy.eye(size)).swapaxes(1, 2) @ (group - numpy.eye(size))
    waiting, seen = [numpy.eye(size)], set[bytes]()
    for space in waiting:
        if space.shape[1] == 1:
            yield space[:, 0] * numpy.sign(space[(abs(space[:, 0]) > 1e-6).argmax(), 0])
            continue
        for values, vectors in zip(*numpy.linalg.eigh(space.T @ moved @ space), strict=True):
            fixed = space @ vectors[:, values < 1e-6]
            projector = fixed @ fixed.T
            new = 0 < fixed.shape[1] < space.shape[1] and _key(projector) not in seen
            if new and len(waiting) < _MOST_SUBSPACES:
                seen.update(map(_key, group @ projector @ group.swapaxes(1, 2)))
                waiting.append(fixed)


def _signs(axis: Array, group: Array) -> tuple[int, ...]:
    """At a pitchfork the two halves of an axis are copies. Otherwise they are different states."""
    return (1,) if (abs(group @ axis + axis).max(1) < 1e-5).any() else (1, -1)
