"""H(k) and its zone means as they are shown: entry by entry if small, else copy by copy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from itertools import combinations_with_replacement
from typing import TypeAlias

import sympy

from symcvi.model._cell import Step
from symcvi.model._kernel import kernel_for
from symcvi.model._spins import PottsSpins, Sector
from symcvi.symbolic._derivation import (
    SymbolicDerivation,
    adjoint,
    in_order,
    listed,
    lowest,
    mean,
    product,
)
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._hessian import Hessian, has_one_row, is_small
from symcvi.symbolic._region_matrices import Elements, RegionMatrices, describe
from symcvi.symbolic._simplify import size
from symcvi.symbolic._symbols import Expr, symbol

Shift: TypeAlias = tuple[Fraction, ...]

# One copy's W in H(k), from a table of its rows and cells; and a matrix filled out with zeros.
spread, padded = sympy.Function("spread"), sympy.Function("padded")
HESSIAN = "The inverse response is the Hessian of the free energy at fixed multipliers."
# H(k) is written entry by entry up to this many rows.
_ENTRY_ROWS = 8
# It is printed as an array if its widest entries, one from each column, have no more signs.
_ARRAY_SIGNS = 30


def _rough(coordinate: float) -> Fraction:
    return Fraction(coordinate).limit_denominator(12)


class MatrixForm:
    """Making one writes a sector's H(k) onto the derivation."""

    def __init__(self, free: FreeEnergy, sector: Sector, derivation: SymbolicDerivation) -> None:
        self._free, self._derivation = free, derivation
        self._kernel = kernel = kernel_for(free.statistics, sector)
        derivation.waves = sympy.symbols(f"k_1:{free.ansatz.cell.dimension + 1}", real=True)
        self._symbol = partial(free.names.in_sector, sector)
        self._first, self._small = free.names.is_first(sector), kernel.size <= _ENTRY_ROWS
        short = is_small(free.regions) or len(free.regions.outer[0]) <= 2
        self._regions: Hessian | RegionMatrices
        if self._small and short and has_one_row(free.statistics):
            self._regions = Hessian(free, sector)
        else:
            self._introduce()
            self._regions = RegionMatrices(free, kernel, derivation)
        # Shared subsets are listed so that the one along the first axis comes first.
        shared = range(kernel.site_rows, kernel.size)
        self._order = [*range(kernel.site_rows), *sorted(shared, key=self._row_key)]
        self._centres = [self._centre(row) for row in range(kernel.size)]
        self.H, self._X = (self._matrix(head, kernel.size) for head in "HX")
        self._real = False
        if isinstance(self._regions, Hessian) and kernel.size == 1:
            self._as_number(self._in_closed_form(self._regions))
            return
        if isinstance(self._regions, Hessian):
            self._by_entry(self._in_closed_form(self._regions))
        elif self._small:
            self._by_entry(self._named(self._regions))
        else:
            self._by_copy(self._regions)
        derivation.define(self._X, sympy.Inverse(self.H))
        derivation.notation[self._X] = sympy.Inverse(self.H)

    def _matrix(self, head: str, rows: int) -> Expr:
        return sympy.MatrixSymbol(self._symbol(head).name, rows, rows)

    def _introduce(self) -> None:
        kernel, derivation = self._kernel, self._derivation
        if kernel.sector != self._free.statistics.sectors[0]:
            derivation.say("The transverse response follows in the same way.")
            return
        derivation.say(
            f"{HESSIAN} Each region adds to it the inverse of a covariance matrix: that of its "
            "spins, and of the products of them that it shares with other regions."
        )
        if isinstance(self._free.statistics.spins, PottsSpins) and kernel.size > kernel.site_rows:
            derivation.say(
                "A bracket is 1 if no spin in it is in state 0, the spins of each part agree, and "
                "the parts differ. Otherwise it is 0."
            )

    def _row_key(self, row: int) -> tuple[object, ...]:
        points, statistic = self._kernel.rows[row]
        axes = [i for cell, _ in points for i, n in enumerate(cell) if n]
        return len(points), sorted(axes), points, statistic

    def _centre(self, row: int) -> Shift:
        """Phases from the centre of a subset make H real wherever that is a centre of inversion.

        Any other point would do, since it cancels from χ, so a rough position is enough.
        """
        points, positions = self._kernel.rows[row][0], self._free.ansatz.cell.positions
        places = [
            [n + _rough(x) for n, x in zip(cell, positions[site])]  # noqa: B905
            for cell, site in points
        ]
        return tuple(self._small * sum(x) / Fraction(len(x)) for x in zip(*places, strict=True))

    def _shift(self, step: Step, r: int, c: int) -> Shift:
        ends = zip(step, self._centres[r], self._centres[c], strict=True)
        return tuple(n + end - start for n, start, end in ends)

    def _angle(self, shift: Shift) -> Expr:
        return sum(sympy.S(x) * k for x, k in zip(shift, self._derivation.waves, strict=True))

    def _waves(self, shifts: Iterable[Shift]) -> Expr:
        """Σ exp(ik·Δ), with opposite Δ paired into cosines."""
        angles = {self._angle(shift) for shift in shifts}
        terms = (sympy.cos(x) if -x in angles else sympy.exp(sympy.I * x) for x in angles)
        return sympy.factor_terms(sympy.Add(*terms))

    def _transform(self, elements: Elements, r: int, c: int) -> Expr:
        shifts = defaultdict(list)
        for (step, *place), value in elements.items():
            if place == [r, c]:
                shifts[value].append(self._shift(step, r, c))
        return sympy.Add(*(value * self._waves(each) for value, each in shifts.items()))

    def _say_rows(self) -> None:
        rows = [describe(self._free, *self._kernel.rows[row]) for row in self._order]
        which = f"rows are for {listed(rows)}" if rows[1:] else f"one row is for {rows[0]}"
        self._derivation.say(
            f"At each wavevector the inverse response is a matrix {{}}, whose {which}.", self.H
        )

    def _say_phases(self) -> None:
        kernel = self._kernel
        if not self._first:
            return
        self._derivation.say(
            "It is a Fourier sum, with the phase of the step from the row's site to the column's."
            + " A product of spins lies at their centre." * (kernel.size > kernel.site_rows)
        )
        positions = (x for position in self._free.ansatz.cell.positions for x in position)
        if any(abs(_rough(x) - x) > 1e-9 for x in positions):
            self._derivation.say("Positions are rounded there, which changes no response.")

    def _in_closed_form(self, hessian: Hessian) -> Elements:
        """The real-space elements, where they join only sites."""
        derivation, names = self._derivation, self._free.names
        if not self._first:
            derivation.say("The transverse response follows in the same way:")
        else:
            derivation.say(HESSIAN[:-1] + ":")
        for name, value in hessian.shown(derivation.put).items():
            derivation.define(name, value)
        return {
            x: names.element(each) for each in hessian.elements for x in self._kernel.support(each)
        }

    def _named(self, matrices: RegionMatrices) -> Elements:
        """The real-space elements, with a name for each distinct one."""
        derivation, kernel, gram = self._derivation, self._kernel, self._free.ansatz.cell.gram

        def nearest_first(place: tuple[Step, int, int]) -> tuple[int, float]:
            shift = list(enumerate(self._shift(*place)))
            square = sum(gram[i][j] * x * y for i, x in shift for j, y in shift)
            return sum(row >= kernel.site_rows for row in place[1:]), round(square, 6)

        derivation.say("Summed over the regions, the distinct elements of the Hessian are")
        elements, names = matrices.elements(), dict[Expr, Expr]()
        for place in sorted(elements, key=nearest_first):
            if (value := derivation.put(elements[place])) != 0 and value not in names:
                names[value] = derivation.define(self._symbol("g", str(len(names))), value)
            elements[place] = names.get(value, value)
        return elements

    def _as_number(self, elements: Elements) -> None:
        self.H, self._real = self._symbol("H"), True
        self._X = sympy.ImmutableMatrix([1 / self.H])
        self._derivation.say("At each wavevector the inverse response is")
        self._derivation.define(self.H, self._transform(elements, 0, 0))

    def _by_entry(self, elements: Elements) -> None:
        """Write H(k) as Fourier sums."""
        derivation, kernel = self._derivation, self._kernel
        self._say_rows()
        self._say_phases()
        rows, whole, self._real = sympy.zeros(kernel.size), sympy.zeros(kernel.size), True
        upper = [*combinations_with_replacement(range(kernel.size), 2)]
        with derivation.only("program"):
            for i, j in upper:
                if (value := self._transform(elements, self._order[i], self._order[j])) != 0:
                    name = self._symbol("H", f"{i}_{j}")
                    if value.has(sympy.I):
                        name, self._real = sympy.Symbol(name.name), False
                    plain = isinstance(self._regions, Hessian) and value.is_Atom
                    entry = value if plain else derivation.define(name, value)
                    rows[j, i], rows[i, j] = sympy.conjugate(entry), entry
                    whole[j, i], whole[i, j] = value.xreplace({sympy.I: -sympy.I}), value
            derivation.define(self.H, sympy.ImmutableMatrix(rows))
        with derivation.only("page"):
            if sum(max(map(size, column)) for column in whole.T.tolist()) <= _ARRAY_SIGNS:
                derivation.say("Explicitly,")
                derivation.define(self.H, sympy.ImmutableMatrix(whole))
                return
            kind = "symmetric" if self._real else "Hermitian"
            which = "elements" if all(whole) else "nonzero elements"
            derivation.say(f"The matrix is {kind}, with the {which}")
            for i, j in (place for place in upper if whole[place] != 0):
                derivation.define(self.H[i, j], whole[i, j])

    def _by_copy(self, matrices: RegionMatrices) -> None:
        """Write H(k) as a sum over the regions of a cell, since its entries would fill pages."""
        derivation, kernel = self._derivation, self._kernel
        self._say_rows()
        Q, Y, count = sympy.Function("Q"), symbol("Y"), sympy.Integer(kernel.size)
        r, n = symbol("r"), symbol("n")
        derivation.say(
            "Each copy of a region in the cell has a table {}, with a column for each of its "
            "statistics: the row {} of {} and, beneath that, the cell {}. The matrix {} has a row "
            "for each statistic, with {} in column {} and zeros elsewhere, where {} = {}:",
            *(Y, r, self.H, n, Q(Y), sympy.exp(sympy.I * symbol("k") * n), r),
            *(symbol("k"), sympy.Tuple(*derivation.waves)),
        )
        total, terms = sympy.S.Zero, []
        for region in matrices.regions:
            for number, copy in enumerate(region.copies, 1):
                table = sympy.ImmutableMatrix([[self._order.index(r), *n] for r, n in copy]).T
                # The page numbers rows from 1.
                shown = (table[0, :] + sympy.ones(1, table.cols)).col_join(table[1:, :])
                P = sympy.MatrixSymbol(f"Y_{region.name}_{number}", *table.shape)
                derivation.define(P, table, shown)
                total += region.counting * spread(region.W, P, count)
                factors = adjoint(Q(P)), region.W, Q(P)
                number = region.W[0, 0] * product(*factors[::2])
                terms.append(region.counting * (product(*factors) if copy[1:] else number))
        direct, rows = matrices.direct(), kernel.site_rows
        matrix = sympy.ImmutableMatrix(rows, rows, lambda r, c: self._transform(direct, r, c))
        if any(matrix):
            Lambda = self._matrix("Lambda", rows)
            derivation.say("The matrix {} acts on the sites' rows alone:", Lambda)
            derivation.define(Lambda, matrix)
            total -= padded(Lambda, count)
            terms.append(-product(Lambda))
        derivation.define(self.H, total, in_order(*terms))

    def log_determinant(self) -> Expr:
        """⟨log det H⟩ + Σ c log det V, per site."""
        modes = mean(sympy.log(sympy.Determinant(self.H) if self.H.is_Matrix else self.H))
        if isinstance(self._regions, Hessian):
            return modes / len(self._kernel.sites) + self._regions.log_determinant(
                self._derivation.put
            )
        return (modes + self._regions.log_determinant()) / len(self._kernel.sites)

    def responses(self) -> Expr:
        """Define each χ as a mean, and return what must be positive at every wavevector."""
        derivation, kernel, X, rows = (
            self._derivation,
            self._kernel,
            self._X,
            self._kernel.site_rows,
        )

        def real_part(value: Expr) -> Expr:
            return sympy.re(value, evaluate=False)

        if rows == 1:
            value = X[0, 0] if self._real else real_part(X[0, 0])
            margin = derivation.define(self._symbol("chi_k"), value)
            derivation.notation[margin] = value
        else:
            margin = lowest(X if rows == kernel.size else X[:rows, :rows])
            derivation.notation[margin] = self.H if rows == kernel.size else self.H.I[:rows, :rows]
        derivation.say("In real space, the inverse of {} gives", self.H)
        for each in kernel.covariances:
            support = kernel.support(each)
            r, c = min(place[1:] for place in support)
            angles = [-self._angle(self._shift(*place)) for place in support if place[1:] == (r, c)]
            if self._real or rows == 1:
                waves = sympy.together(sympy.Add(*map(sympy.cos, angles)) / len(angles))
                value = waves * (margin if rows == 1 else X[r, c])
            else:
                value = real_part(X[r, c] * sympy.exp(sympy.I * angles[0]))
            number, rest = value.as_coeff_Mul()
            name = self._free.names.response(each)
            derivation.observed.append(derivation.define(name, mean(value), number * mean(rest)))
        return margin
