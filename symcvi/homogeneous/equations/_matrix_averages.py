"""The graph's side of the generated equations where χ⁻¹(k) is a matrix.

Each call takes the band coordinate s, which is ignored if there is none, and then the inputs of
`InverseResponse`. Only the constraints have slopes. The rest refuse a precision that is too low.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import wraps
from itertools import islice, product
from typing import TypeAlias

import numpy

from symcvi._arithmetic import FLOAT, Context, Scalar, precise
from symcvi._mpfr import at_precision
from symcvi.homogeneous.equations._averages import Answer
from symcvi.homogeneous.equations._inverse_response import InverseResponse, Layout
from symcvi.homogeneous.equations._rounding import adjustable
from symcvi.homogeneous.zone._complex import converted, phases
from symcvi.homogeneous.zone._floating import checked
from symcvi.homogeneous.zone._interface import Blocks, Soft, Zone
from symcvi.homogeneous.zone._inverse import IndefiniteError, eliminate
from symcvi.homogeneous.zone._matrices import Array, absolute_sum, array, solve
from symcvi.homogeneous.zone._pencil import eigen
from symcvi.model._kernel import Kernel

# A margin must exceed its rounding error by this factor, and the inversions must leave as much.
_HEADROOM = 1e3
_STIFF, _CORNERS = 1e6, 16

_Values: TypeAlias = Callable[["SectorAverages", InverseResponse, Scalar], Sequence[Scalar]]


def least_eigenvalue(ctx: Context, blocks: Blocks, waves: Iterable[tuple[Scalar, ...]]) -> Scalar:
    """Of H at any of some wavevectors, to the context's digits. The first should be the lowest."""
    exact, least = precise(ctx.digits), None
    one = numpy.eye(blocks.excess.shape[-1], dtype=int)
    for wave in waves:
        H = numpy.tensordot(phases(ctx, blocks.offsets, wave), blocks.excess, 1) + one
        if least is not None:
            # Showing that no eigenvalue is lower, beyond rounding, costs far less than finding one.
            with suppress(IndefiniteError):
                bound = least - 16 * ctx.eps * abs(H).max()
                eliminate(ctx, (H - one * bound)[..., None], 0)
                continue
        matrix = exact.mp.matrix(converted(exact, H).tolist())
        found = ctx.number(min(exact.mp.eighe(matrix, eigvals_only=True)))
        least = found if least is None else min(least, found)
    return least


def _observed(values: _Values) -> Callable[..., Answer]:
    """A call without slopes. Its error function asks for it again, so the latest is kept."""

    @wraps(values)
    @checked
    def call(self: SectorAverages, ctx: Context, s: Scalar, *inputs: Scalar) -> Answer:
        response = self.response(ctx, inputs)
        if (key := (values, s)) not in self.answers:
            found = values(self, response, s if self.banded else None)
            self.answers[key] = tuple(map(ctx.number, found))
        return self.answers[key], ((0,) * (1 + len(inputs)),) * len(self.answers[key])

    return call


class SectorAverages:
    """With `confined`, the constraints are refused past a pole of a finite graph's χ.

    `even` says that the corners of the zone are among the graph's wavevectors.
    """

    def __init__(
        self,
        kernel: Kernel,
        zone: Zone,
        z: Fraction,
        q: Fraction,
        banded: bool,
        confined: bool,
        even: bool,
    ) -> None:
        self.kernel, self.zone, self.banded, self._confined = kernel, zone, banded, confined
        self._even = even
        self._layout = layout = Layout(kernel, z, q)
        own = [c for c in kernel.statistics.constraints if {*c.parts} & {*kernel.covariances}]
        self._sizes = layout.supports.sum((1, 2, 3))
        # The covariances that some constraint needs, and how much of each one it takes.
        self._needed = [
            i for i, c in enumerate(kernel.covariances) if any(c in x.parts for x in own)
        ]
        shares = [[each.parts.get(kernel.covariances[i], 0) for i in self._needed] for each in own]
        self._parts = numpy.array(shares, dtype=object).reshape(len(own), len(self._needed))
        # For each constraint on the variance of one state, the number of sites that have it.
        self._by_state = {
            i: sum(orbit is each.covariance.orbit for _, orbit, _ in kernel.sites)
            for i, each in enumerate(own)
            if each.state is not None
        }
        self._latest: tuple[object, InverseResponse] | None = None
        self._soft: Soft | None = None
        self.answers: dict[object, tuple[Scalar, ...]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": None, "_soft": None, "answers": {}}

    def response(self, ctx: Context, inputs: Sequence[Scalar]) -> InverseResponse:
        """A point's residuals, margins and errors all ask for the same one."""
        key = ctx, inputs
        if not (self._latest and adjustable(ctx) and self._latest[0] == key):
            self._latest = key, InverseResponse(ctx, self._layout, inputs)
            self._soft, self.answers = None, {}
        response = self._latest[1]
        if adjustable(ctx) and not response.amplification * ctx.eps * _HEADROOM < 1:
            raise OverflowError("a covariance matrix is singular to within rounding")
        return response

    @property
    def latest(self) -> InverseResponse:
        assert self._latest
        return self._latest[1]

    def soft(self) -> Soft:
        """The softest mode of the latest response.

        A band coordinate measures the sites' Schur complement. Otherwise all of H is taken, which
        turns singular at the same points, but has no poles between them.
        """
        response = self.latest
        blocks = (
            response.blocks if self.banded else replace(response.blocks, sites=self.kernel.size)
        )
        if not self._soft:
            # The response may have outlived the computation in MPFR that made it.
            ctx = response.ctx
            self._soft = at_precision(ctx, ctx, lambda ctx: self.zone.softest(ctx, blocks))
        return self._soft

    def least_eigenvalue(self) -> float:
        """Of all of H, at the wave of the softest mode."""
        return float(numpy.linalg.eigvalsh(self._at_softest())[0])

    def _at_softest(self) -> Array:
        """H at the wave of the softest mode, in floats."""
        soft, blocks = self.soft(), self.latest.blocks
        # A spectrum's blocks are a chain's, with its two ends at k = π and k = 0.
        wave = array(FLOAT, soft.wave or [not soft.side])
        turns = numpy.exp(1j * numpy.pi * (blocks.offsets @ wave))
        excess = numpy.tensordot(turns, array(FLOAT, blocks.excess), 1)
        return numpy.asarray(excess + numpy.eye(self.kernel.size))

    def _probes(self, response: InverseResponse) -> Array:
        """They scale χ − C by the inverse covariance on each side, so that it reads λ = ….

        Unscaled, both sides of a constraint vanish as a state freezes, whatever λ is.
        """
        ctx, needed = response.ctx, self._needed
        one = array(ctx, numpy.eye(self.kernel.site_rows, dtype=int))
        scaled = response.transformed(solve(ctx, response.basis, one))[needed]
        sizes = array(ctx, self._sizes[needed].tolist()) * response.norm
        return numpy.asarray(scaled / sizes[:, None, None, None])

    def _combined(self, response: InverseResponse, misfits: Array) -> tuple[Array, Array]:
        """Each constraint in terms of the scaled χ − C, and its slope in log `basis`."""
        ctx, rows = response.ctx, self.kernel.site_rows
        matrix, sums = array(ctx, self._parts), response.sums[self._needed, 0]
        in_basis = array(ctx, numpy.zeros((len(matrix), rows, rows), dtype=int))
        for i, sites in self._by_state.items():
            # A state's variance is left unscaled, and the other elements of χ − C are not 0.
            probe = numpy.tensordot(matrix[i], sums, 1) / sites
            matrix[i] = (sums * probe).sum((1, 2))
            in_basis[i] = 2 * probe @ numpy.tensordot(misfits, sums, 1)
        return matrix, in_basis

    @checked
    def constraints(self, ctx: Context, s: Scalar, *inputs: Scalar) -> Answer:
        """χ − C for each constraint (eq:Delta), and then the misfit of the gap that s gives.

        The scale's own slope is left out, since it multiplies what vanishes at a solution.
        """
        response = self.response(ctx, inputs)
        if self._confined and adjustable(ctx) and self.soft().value <= 0:
            raise ValueError("past a pole of χ")
        probes = self._probes(response)
        found = self.zone.average(ctx, response.blocks, probes, s=s if self.banded else None)
        misfits = found.values - (probes * response.own).sum((1, 2, 3))
        matrix, in_basis = self._combined(response, misfits)
        values = list(matrix @ misfits)
        if found.slopes is None:
            # A zone of power series has none to give.
            return tuple(values), ()
        parts = [found.slopes, -probes]
        if self._by_state:
            parts = [numpy.tensordot(matrix, part, 1) for part in parts]
        parts, by_s = [*parts, in_basis], [0] * len(values)
        if found.soft and found.by_s is not None:
            self._soft = soft = found.soft
            values.append(found.gap - soft.value)
            by_s = [*matrix @ found.by_s, found.gap_by_s]
            last = -soft.slopes, 0 * response.own, 0 * response.basis
            parts = [numpy.concatenate([a, b[None]]) for a, b in zip(parts, last, strict=True)]
        slopes = numpy.column_stack([array(ctx, by_s), response.slopes(*parts)])
        return tuple(map(ctx.number, values)), tuple(map(tuple, slopes.tolist()))

    @checked
    def rounding(self, ctx: Context, s: Scalar, *inputs: Scalar) -> Answer:
        """In place of each constraint, the size of what cancels in it."""
        response = self.response(ctx, inputs)
        # χ − 1 on a site is as large as the squares of H's elements, and on a pair as C.
        reach = (response.blocks.excess[:, : self.kernel.site_rows] ** 2).sum((0, 2)) ** 0.5
        cancelling = abs(response.own)
        cancelling[0] += numpy.outer(reach, reach)
        sizes = 1 + (abs(self._probes(response)) * cancelling).sum((1, 2, 3))
        sizes = abs(self._combined(response, sizes)[0]) @ sizes
        found = [size * response.amplification for size in (*sizes, *[1] * self.banded)]
        return tuple(map(ctx.number, found)), ((0,) * (1 + len(inputs)),) * len(found)

    @_observed
    def margin(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        """The least eigenvalue of χ⁻¹ over the zone, scaled to be 1 for free spins."""
        if s is not None:
            return [self.zone.gap(response.ctx, s)]
        # Close to the identity, Gershgorin's bound says all that matters and needs no search.
        if (bound := absolute_sum(response.blocks.excess).sum(1).max()) * _HEADROOM < 1:
            return [1 - bound]
        soft, loss = self.soft(), response.amplification
        value = soft.value
        # The zone is searched in floats, which may miss the soft modes of so stiff an H.
        if soft.wave and response.ctx is not FLOAT and bound > _STIFF:
            corners = product((0, 1), repeat=len(soft.wave)) if self._even else ()
            whole = ((0,) * len(soft.wave), *islice(corners, _CORNERS))
            waves = dict.fromkeys([soft.wave, *(tuple(map(Fraction, x)) for x in whole)])
            value = max(-1, least_eigenvalue(response.ctx, response.blocks, waves))
        # Where little is lost, a margin this small is as uncertain as the point itself.
        lost = loss > _HEADROOM and abs(value) < _HEADROOM * response.ctx.eps * loss
        # A multiplier can cancel a margin to any depth. Without one, mean field has true zeros.
        if lost or (not value and self._needed):
            raise OverflowError("rounding hides the sign of a margin")
        return [value]

    @_observed
    def coordinate(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        return [self.zone.coordinate(response.ctx, self.soft().value)]

    @_observed
    def chi(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        """The linear response of the paper's eq:Vqstar, on each kind of site and pair."""
        ctx = response.ctx
        probes = response.sums / array(ctx, self._sizes)[:, None, None, None]
        found = self.zone.average(ctx, response.blocks, probes, s=s, slopes=False)
        return list(found.values + probes[:, 0].trace(axis1=1, axis2=2))

    @_observed
    def uniform(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        """χ(k = 0) of the spin, per site."""
        ctx, kernel, rows = response.ctx, self.kernel, self.kernel.site_rows
        spin = response.basis[[powers[1] for _, _, powers in kernel.sites]].sum(0)
        H = response.blocks.excess.sum(0) + numpy.eye(kernel.size, dtype=int)
        schur = H[:rows, :rows]
        if rows < kernel.size:
            schur = schur - H[:rows, rows:] @ solve(ctx, H[rows:, rows:], H[rows:, :rows])
        if ctx is FLOAT:
            values, vectors = numpy.linalg.eigh(schur)
        else:
            values, vectors = eigen(ctx, schur)
        least = min(values)
        if s is not None and abs(least - self.soft().value) < _HEADROOM * ctx.eps:
            # s resolves the gap however small it is.
            values = values - least + self.zone.gap(ctx, s)
        # A mode that a uniform field does not reach adds nothing, even where it is soft.
        modes = zip((spin @ vectors) ** 2, values, strict=True)
        total = sum(x / value for x, value in modes if x > (spin @ spin) * ctx.eps**1.5)
        return [response.norm * total / len(kernel.sites)]

    @_observed
    def stiffness(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        """The inverse of the greatest eigenvalue of the spins' χ at the softest wave, in floats."""
        H, rows = self._at_softest(), self.kernel.site_rows
        spins = array(FLOAT, response.basis)[[powers[1] for _, _, powers in self.kernel.sites]]
        chi = spins @ numpy.linalg.inv(H)[:rows, :rows] @ spins.T
        return [1 / float(response.norm) / numpy.linalg.eigvalsh(chi)[-1]]

    @_observed
    def log_determinant(self, response: InverseResponse, s: Scalar) -> Sequence[Scalar]:
        """log det χ⁻¹ + Σ (counting number) log det Cov, per site."""
        ctx = response.ctx
        total = self.zone.log_determinant(ctx, response.blocks, s=s)
        if s is not None:
            # The rounding of s shifts the diagonal, by more than a frozen state's whole entropy.
            total -= self.kernel.site_rows * ctx.log1p(self.zone.gap(ctx, s) - self.soft().value)
        return [(total + response.log_determinant()) / len(self.kernel.sites)]


class MatrixAverages:
    """With `rough`, the constraints give only their sizes, which bound their rounding errors."""

    def __init__(self, sectors: Sequence[SectorAverages], *, rough: bool = False) -> None:
        self.sectors = [_Rough(each) for each in sectors] if rough else list(sectors)


class _Rough:
    """A sector whose constraints are replaced by their sizes."""

    def __init__(self, sector: SectorAverages) -> None:
        self.constraints = sector.rounding
