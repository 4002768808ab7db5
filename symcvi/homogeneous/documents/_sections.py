"""The whole of a shown derivation: the result, and then the steps that lead to it."""

from __future__ import annotations

from fractions import Fraction

import sympy

from symcvi._methods import Method
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.documents._editing import edited
from symcvi.homogeneous.documents._notation import T, change_notation, glossary_of, name_regions
from symcvi.homogeneous.documents._result import ResultWriter
from symcvi.homogeneous.documents._setting import Setting
from symcvi.homogeneous.documents._spectral import Spectral
from symcvi.model._kernel import kernel_for
from symcvi.symbolic._closed_system import ClosedSystem
from symcvi.symbolic._critical import is_short
from symcvi.symbolic._derivation import SymbolicDerivation, in_order, listed, lowest
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._hessian import Hessian
from symcvi.symbolic._matrix_form import HESSIAN, MatrixForm
from symcvi.symbolic._simplify import rational, shortest
from symcvi.symbolic._symbols import Expr, beta, symbol, z
from symcvi.symbolic._variational import VariationalEquations, constraint_sides


class Writer:
    """Making one writes a method's whole derivation. With `any_states`, q stays a symbol.

    `derivation` is the program that the standalone module runs. `result` is its closed system.
    `printed` is the result as a reader gets it, and then the steps that it has not already given.
    """

    def __init__(
        self,
        model: SpinModel,
        method: Method,
        temperature: Fraction | None,
        *,
        any_states: bool = False,
    ) -> None:
        self.setting = setting = Setting(model, method, temperature, any_states)
        self._model, self.free, self.derivation = model, setting.free, setting.derivation
        self._variational = VariationalEquations(self.free, self.derivation)
        self._spectral = Spectral(model, self.free, self.derivation)
        ansatz, sectors = self.free.ansatz, self.free.statistics.sectors
        # The number of rows of χ⁻¹(k), in the sector that has the most.
        self.rows = max(kernel_for(self.free.statistics, sector).size for sector in sectors)
        self._scalar = ansatz.regular and self.rows == 1
        disordered = setting.disordered()
        self._disordered: tuple[FreeEnergy, Hessian] | None = None
        if is_short(disordered):
            free = setting.free_energy(disordered)
            self._disordered = free, Hessian(free, free.statistics.sectors[0])
        self._matrices: list[MatrixForm] = []
        self._system = ClosedSystem(self.free, self.derivation.put)
        self._write()
        self.result, self.printed = self._shown()

    def _write(self) -> None:
        variational, derivation = self._variational, self.derivation
        variational.beliefs(self._system)
        variational.free_energy()
        if beta not in derivation.given:
            with derivation.only("program"):
                derivation.define(beta, 1 / T)
        variational.saddle_point(self._system)
        if self._scalar:
            self._spectral.scalar()
        else:
            (self._spectral.pencil if self.free.ansatz.regular else self._in_modes)()
        self._say_constraints()
        variational.constraints()
        if self.free.loop_corrected:
            self._loop_correction()

    def _say_constraints(self) -> None:
        """Those that the equations of state do not have in their own form."""
        free, derivation, summed = self.free, self.derivation, self._system.summed
        hidden = [c for c, name in free.multipliers.items() if self._scalar or name in summed]
        if not hidden:
            return
        derivation.say(
            f"The equations of state impose {listed(['{} = {}'] * len(hidden))}.",
            *(side for each in hidden for side in constraint_sides(free, each)),
        )
        if summed:
            chi = sympy.MatrixSymbol("chi", self.rows, self.rows)
            derivation.say(
                "Once every constraint holds, the diagonal of the identity {} = {} gives the "
                f"formula{'s' * bool(summed[1:])} for {listed(len(summed))}.",
                *(sympy.MatMul(sympy.Inverse(chi), chi), 1, *summed),
            )

    def _shown(self) -> tuple[SymbolicDerivation, list[SymbolicDerivation]]:
        setting, free, matrices = self.setting, self.free, self._spectral.page
        writer = ResultWriter(setting, self._system)
        steps = SymbolicDerivation(self.derivation.given, notation=self.derivation.notation)
        steps.sections = {title: [*items] for title, items in self.derivation.sections.items()}
        response = steps.sections["Response"] if free.multipliers and not self._scalar else []
        if response and not matrices:
            del steps.sections["Response"]
        writer.model()
        writer.equations(response, matrices)
        terms = [s for s in free.statistics.all if s.term is not None]
        strengths = {s: setting.default(free.couplings[s.term or 0]) for s in terms}
        pairs = [J for s, J in strengths.items() if len(s.orbit) == 2 and s.labels == [(1, 1)]]
        if setting.staggers and min(pairs) < 0:
            writer.result.say("These are the uniform state's, not the two-sublattice one's.")
        self._without_magnetisation(steps)
        if setting.symmetric and self._disordered and min(pairs) >= 0 < max(pairs):
            self._at_critical(writer.critical(*self._disordered), steps)
        if response:
            writer.response(response, printed=not matrices)
        # With constraints, a response is printed only if one of them needs it.
        responses = map(
            free.names.response, free.statistics.covariances if free.multipliers else ()
        )
        printed = edited(writer.result, steps, free, {*self.derivation.observed} - {*responses})
        glossary = glossary_of(setting)
        for shown in printed:
            glossary.explain(shown)
        for shown in (writer.result, *printed):
            change_notation(setting, shown)
        if renamed := setting.name_parameters(writer.result, *printed):
            note = SymbolicDerivation({})
            note.section("Model")
            note.say_list(
                "A parameter of the model whose name has another meaning here gains a suffix: ",
                list(renamed.values()),
            )
            printed[0].sections["Model"] += note.sections["Model"]
        # This comes last, so that it cannot change what a module's arguments are called.
        name_regions(setting, printed)
        return writer.result, printed

    def _without_magnetisation(self, steps: SymbolicDerivation) -> None:
        """The short local form that a matrix χ⁻¹ may take in the disordered state."""
        if not self._disordered or self.free.statistics.local:
            return
        free, hessian = self._disordered
        steps.section("Response without magnetisation")
        steps.say(
            "In the paramagnet in zero field, the moments that regions share do not respond, and "
            "the inverse response joins only the sites of one region:"
        )
        for name, value in hessian.shown(steps.put).items():
            steps.state(name, value)
        if free.ansatz.scalar and len(hessian.shells) == 1:
            Spectral(self._model, free, steps).responses(free, hessian, steps.state)

    def _at_critical(self, multipliers: dict[Expr, Expr], steps: SymbolicDerivation) -> None:
        if not (multipliers and self._disordered):
            return
        free, hessian = self._disordered
        a, b = map(free.names.element, hessian.elements)
        steps.section("Multipliers at the critical point")
        steps.say(
            "There {}, the inverse response to a uniform field, vanishes, and the constraints give",
            steps.put(a + z * b),
        )
        for name, value in multipliers.items():
            steps.state(name, shortest(value, rational(value)))

    def _in_modes(self) -> None:
        """χ as a mean over the wavevectors of the inverse of H(k)."""
        free, derivation = self.free, self.derivation
        derivation.section("Response")
        if self.setting.any_dimension:
            derivation.say(
                f"{HESSIAN} At each wavevector it is a matrix whose size grows with the "
                "dimension, so the response is not given here in general. With a number for the "
                "option dim, symcvi derive prints that matrix and the response."
            )
            return
        margins = []
        for sector in free.statistics.sectors:
            self._matrices.append(MatrixForm(free, sector, derivation))
            margins.append(self._matrices[-1].responses())
        if any(margin.func == lowest for margin in margins):
            which = "these matrices are" if margins[1:] else "this matrix is"
            derivation.say(
                f"A solution is stable where {which} positive definite at every wavevector:"
            )
        else:
            derivation.say("A solution is stable where, at every wavevector,")
        for margin in margins:
            derivation.require(margin)

    def _loop_correction(self) -> None:
        """The free energy of `FreeEnergy.loop_corrected`."""
        derivation = self.derivation
        F, S, L = symbol("F"), symbol("S"), symbol("L")
        derivation.section("Loop correction")
        derivation.say(
            "The free energy {} and the entropy {} per site leave out the multipliers' terms in "
            "{}. They include the Gaussian fluctuations that the regions miss, through the "
            "logarithmic determinant {}:",
            *(F, S, symbol("f"), L),
        )
        if self._matrices:
            values = [(matrix.log_determinant(),) * 2 for matrix in self._matrices]
        else:
            values = self._spectral.log_determinants()
        run, shown = zip(*values, strict=True)
        entropies = self._variational.entropies()
        derivation.define(L, self.free.over_sectors(run), self._over_sectors(shown))
        derivation.define(S, sympy.Add(*entropies) - L / 2, in_order(*entropies, -L / 2))
        derivation.define(F, symbol("E") - S / beta, in_order(symbol("E"), -S / beta))

    def _over_sectors(self, values: tuple[Expr, ...]) -> Expr:
        """`FreeEnergy.over_sectors`, with each sector's terms kept together."""
        spins, sectors = self.free.statistics.spins, self.free.statistics.sectors
        copies = (spins.copies(sector, self.free.beliefs.q) for sector in sectors)
        return in_order(*(n * value for n, value in zip(copies, values, strict=True)))
