"""`derive`: a method's equations on a homogeneous model."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from symcvi._errors import InputError
from symcvi._methods import Method, parse_method
from symcvi._numbers import Number, exact, flag, positive, spell
from symcvi.homogeneous._model import Homogeneous, from_record, spin_model
from symcvi.homogeneous._spin_model import SpinModel
from symcvi.homogeneous.documents import _document
from symcvi.homogeneous.documents._document import Line
from symcvi.results._result import Result
from symcvi.symbolic._cache import SYMPY_LOCK

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from sympy import Eq, Expr, Symbol

    from symcvi.homogeneous.documents._sections import Writer
    from symcvi.symbolic._derivation import Item, SymbolicDerivation

# A site's cell, or the spin there, as a sentence spells it.
_CELL = re.compile(r"(?:\bs)?\(-?\d+(?:,-?\d+)*\)(?:\^\d)?")


@dataclass(frozen=True, kw_only=True, repr=False)
class Derivation(Result):
    """What `derive` returns: the equations of a uniform state. A notebook typesets them.

    Attributes:
        lines: Its prose and equations in order, each with its `section`, `text` and `latex`.

    Example:
        >>> symcvi.derive(symcvi.Homogeneous("cubic"), "mf").unknowns
        (u,)
    """

    _kind: ClassVar[str] = "derivation"
    _suffixes: ClassVar[tuple[str, ...]] = (".json", ".csv", ".txt", ".md", ".tex", ".py")

    lines: tuple[Line, ...]

    def text(self) -> str:
        """The derivation as plain text, which is what `print` shows.

        Example:
            >>> "T_c = 6*J" in symcvi.derive(symcvi.Homogeneous("cubic"), "mf").text()
            True
        """
        return _document.as_text(self._title(), self.lines)

    def markdown(self) -> str:
        """The derivation as Markdown, with maths as GitHub renders it.

        Example:
            >>> symcvi.derive(symcvi.Homogeneous("cubic"), "mf").markdown().splitlines()[0]
            '# mf on cubic'
        """
        return _document.as_markdown(self._title(), self.lines)

    def latex(self, *, fragment: bool = False) -> str:
        r"""The derivation as LaTeX, in numbered `align` environments that need only amsmath.

        Args:
            fragment: Whether to leave out the preamble and the title, so that a paper can
                `\input` it. Otherwise it is a whole document for pdflatex.

        Example:
            >>> derivation = symcvi.derive(symcvi.Homogeneous("cubic"), "bethe")
            >>> r"\begin{align}" in derivation.latex(fragment=True)
            True
        """
        if flag(fragment, "fragment"):
            return _document.latex_fragment(self.lines)
        return _document.latex_document(_document.as_latex(self._title(), self.lines))

    def python(self) -> str:
        """The source of a module that solves the equations without symcvi, and runs as a script.

        Raises:
            InputError: The equations need a dimension that the model leaves out.

        Example:
            >>> module = {"__name__": "cubic"}
            >>> exec(symcvi.derive(symcvi.Homogeneous("cubic"), "bethe").python(), module)
            >>> round(float(module["solve"](T=4, J=1, h=0, start="low")["M"]), 4)
            0.7761
        """
        with SYMPY_LOCK:
            from symcvi.homogeneous.documents._standalone import module

        # With T free, the module can follow a branch down to the T that was given.
        T = self.settings["T"]
        writer = _write(self._model, parse_method(self.method), None) if T else self._writer
        with SYMPY_LOCK:
            source = module(writer, self._title(), T)
        if source is None:
            raise InputError("to be solved, these equations need the dimension: give dim.")
        return source

    @property
    def unknowns(self) -> tuple[Symbol, ...]:
        """The sympy symbols that `equations` are solved for.

        With `brief`, these, `equations` and `definitions` are the equations of state. Otherwise
        they are the program that `python` writes, in effective fields and all the multipliers.

        Example:
            >>> symcvi.derive(symcvi.Homogeneous("cubic"), "bethe-full", brief=True).unknowns
            (M, C)
        """
        return tuple(self._system.unknowns)

    @property
    def equations(self) -> tuple[Eq, ...]:
        """The saddle-point equations and then the constraints, as sympy equalities.

        Example:
            >>> symcvi.derive(symcvi.Homogeneous("cubic"), "mf", brief=True).equations
            (Eq(atanh(M), beta*(6*J*M + h)),)
        """
        import sympy

        found = self._system.items("equation")
        return tuple(sympy.Eq(left, right, evaluate=False) for left, right, _ in found)

    @property
    def definitions(self) -> dict[Expr, Expr]:
        """Each named subexpression by its sympy symbol, in terms of those before it.

        Example:
            >>> named = symcvi.derive(symcvi.Homogeneous("cubic"), "mf-diag").definitions
            >>> {str(name): value for name, value in named.items()}["a"]
            -lambda0 + 1/v
        """
        return self._system.definitions()

    @property
    def _system(self) -> SymbolicDerivation:
        return self._writer.result if self.settings.get("brief") else self._writer.derivation

    @cached_property
    def _model(self) -> SpinModel:
        return spin_model(from_record(self.model))

    @cached_property
    def _writer(self) -> Writer:
        """Only text is saved, so a result that was loaded derives its expressions again."""
        T = self.settings["T"]
        return _write(self._model, parse_method(self.method), T and exact(T, "T"))

    def columns(self) -> dict[str, list[Any]]:
        """A row for each printed equation, with its `section`, its `equation` and its `latex`."""
        equations = [line for line in self.lines if not line.prose]
        return {
            "section": [line.section for line in equations],
            "equation": [line.text for line in equations],
            "latex": [line.latex for line in equations],
        }

    def _text(self, suffix: str) -> str:
        writers = {".txt": self.text, ".md": self.markdown, ".tex": self.latex, ".py": self.python}
        return writers[suffix]() if suffix in writers else super()._text(suffix)

    def _draw(self, ax: Axes) -> None:
        text = self.text()
        rows = text.splitlines()
        box, points = ax.get_window_extent(), 72 / ax.figure.dpi
        width, height = box.width * points, box.height * points
        # A monospaced character is about 0.6 of the font's size wide, and a line 1.25 high.
        size = min(10, width / (0.61 * max(map(len, rows))), height / (1.25 * len(rows)))
        ax.text(0, 1, text, va="top", family="monospace", size=max(size, 1), parse_math=False)
        ax.set_axis_off()

    def _title(self) -> str:
        # A parameter that was not set is a symbol here, so its default must not head the page.
        shown = replace(self, model=self.model | {"cell": {}}) if "cell" in self.model else self
        T = self.settings["T"]
        return super(Derivation, shown)._title() + (f" at T = {T}" if T else "")

    def __repr__(self) -> str:
        return self.text().rstrip("\n")

    def _repr_html_(self) -> None:  # type: ignore[override]
        """A notebook would prefer HTML, in which it does not set maths."""

    def _repr_markdown_(self) -> str:
        return _document.as_markdown(self._title(), self.lines, level=3, github=False)


def derive(
    model: Homogeneous, method: str, *, T: Number | None = None, brief: bool = False
) -> Derivation:
    """A method's equations of state and its Tc, and then the steps that lead to them.

    Args:
        model: The model. Whatever it leaves out, such as the field or N, stays a symbol.
        method: An approximation, alone or with constraints, such as "bethe" or "bethe-full".
        T: The temperature, if it is to be a number.
        brief: Whether to give the result alone, without the steps.

    Example:
        >>> cubic = symcvi.derive(symcvi.Homogeneous("cubic"), "bethe", brief=True)
        >>> [line.text for line in cubic.lines if not line.prose][1:]
        ['6*u - 5*atanh(M) = beta*h', 'J/T_c = atanh(1/5)']
        >>> cubic.save("cubic.tex")
    """
    if not isinstance(model, Homogeneous):
        raise InputError(
            "derive needs a homogeneous model, such as symcvi.Homogeneous('complete'), "
            f"not a {type(model).__name__}."
        )
    parsed, temperature = parse_method(method), None if T is None else positive(T, "T")
    spins, brief = spin_model(model), flag(brief, "brief")
    writer = _write(spins, parsed, temperature)
    result = Derivation(
        model=spins.record(defaults=False),
        method=str(parsed),
        settings={"T": temperature and spell(temperature), "brief": brief},
        lines=tuple(line for line, _ in lines_of(writer, brief)),
    )
    vars(result).update(_model=spins, _writer=writer)
    return result


def _write(model: SpinModel, method: Method, T: Fraction | None) -> Writer:
    with SYMPY_LOCK:
        from symcvi.homogeneous.documents._sections import Writer

        return Writer(model, method, T)


def lines_of(writer: Writer, brief: bool = False) -> list[tuple[Line, Item]]:
    """Each item as text and as LaTeX, which is all that a saved derivation keeps, and as itself."""
    from symcvi.symbolic._printing import as_latex, as_text

    lines, parameters = [], writer.setting.parameters.values()
    for shown in writer.printed[:1] if brief else writer.printed:
        for section, item in ((x, item) for x, items in shown.sections.items() for item in items):
            with SYMPY_LOCK:
                text = [as_text(part, parameters) for part in item.shown]
                latex = [as_latex(part, parameters) for part in item.shown]
            if prose := item.kind == "prose":
                form, latex = item.prose, [f"${part}$" for part in latex]
            else:
                form = "{} > {}" if item.kind == "margin" else "{} = {}"
            marked = _CELL.sub(r"$\g<0>$", form).format(*latex)
            # An equation within a sentence is one formula, and so is a set of sites.
            marked = marked.replace("$ = $", " = ").replace("$ $", r"\,")
            line = Line(section=section, prose=prose, text=form.format(*text), latex=marked)
            lines.append((line, item))
    return lines
