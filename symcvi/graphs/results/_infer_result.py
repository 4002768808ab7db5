"""The result of `infer`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from symcvi._errors import InputError
from symcvi.graphs._arrays import Floats
from symcvi.graphs.exact._junction_tree import JunctionTree
from symcvi.graphs.model import _declare
from symcvi.graphs.response._loop_correction import ising_correction
from symcvi.graphs.response._susceptibility import Susceptibility
from symcvi.results import _json, _style, _tables
from symcvi.results._result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_VARIABLES = 200


@dataclass(frozen=True, eq=False)
class State:
    """The solver's own unknowns, from which a later run can start."""

    fingerprint: str
    eta: np.ndarray
    lam: np.ndarray


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Inference(Result):
    """What `infer` returns: the marginals, covariances and log Z of a factor graph at one T.

    Attributes:
        T: The temperature.
        variables: The variables, observed ones included.
        states: The names of their states: one list for all, one for each, or none.
        marginals: The belief of each variable.
        pairs: The positions i < j of the free variables that share a factor or an outer region.
        pair_beliefs: The joint belief of each such pair.
        lambda0: The multipliers Λ_ii of each variable, where the method constrains anything.
        lambda1: The multipliers Λ_ij of each pair.
        log_z: log Z, with the loop correction where that is a true free energy.
        log_z_uncorrected: log Z without it.
        error_estimate: From the method "auto", the likely size of the largest error in a marginal.
        converged: True, since a run that does not converge raises an error.
        residual: The largest error left in the equations.
        violation: The largest constrained difference of C from χ.
        stable: Whether the beliefs are a local minimum of the free energy; None if that is too
            costly to tell.
        branch: "high-T" or "low-T", if the solution was followed from that limit.
        iterations: The sweeps over the beliefs, and the updates of λ.

    Example:
        >>> ring = symcvi.FactorGraph.ising(1, 0.2, edges=[(0, 1), (1, 2), (2, 0)])
        >>> symcvi.infer(ring, "exact", T=4).marginal(0).round(3)
        array([0.46, 0.54])
    """

    _kind: ClassVar[str] = "inference"
    _suffixes: ClassVar[tuple[str, ...]] = (".json", ".csv", ".mar")

    T: float
    converged: bool = True
    # Whether the beliefs are a local minimum of the free energy; None if too costly to tell.
    stable: bool | None = True
    # The limit that this solution is continuous with, if there is one.
    branch: Literal["high-T", "low-T"] | None = None
    log_z: float
    log_z_uncorrected: float
    # The largest error left in the equations, and the largest constrained |C − χ|.
    residual: float = 0.0
    violation: float = 0.0
    # From the method auto: the likely size of the largest error in a marginal.
    error_estimate: float | None = None
    # Sweeps over the beliefs, and updates of λ.
    iterations: tuple[int, int] = (0, 0)
    variables: tuple[Any, ...]
    # The names of the states: one list for all the variables, one for each, or none.
    states: tuple[tuple[str, ...], ...] = ()
    marginals: tuple[np.ndarray, ...]
    # The positions i < j of the free variables that share a factor or an outer region.
    pairs: np.ndarray
    pair_beliefs: tuple[np.ndarray, ...]
    # Λ_ii for each variable and Λ_ij for each pair, where the method constrains anything.
    lambda0: tuple[np.ndarray, ...] = ()
    lambda1: tuple[np.ndarray, ...] = ()
    # What `chi`, `log_z_corrected` and a warm start need. The layout of the last two is private.
    ising: bool = False
    response: Susceptibility | None = None
    state: State | None = None
    _exact: JunctionTree | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        # JSON keeps neither the shape nor the type of an empty array.
        object.__setattr__(self, "pairs", np.asarray(self.pairs, np.int64).reshape(-1, 2))
        if len(self.marginals) != len(self.variables) or len(self.pairs) != len(self.pair_beliefs):
            raise InputError("the result does not have one belief for each variable and pair.")
        if self.response and {len(self.response.first), len(self.response.likeliest)} != {
            len(self.variables)
        }:
            raise InputError("the saved response is damaged.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Inference) and self.to_json() == other.to_json()

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {variable: i for i, variable in enumerate(self.variables)}

    @cached_property
    def _pair_numbers(self) -> dict[tuple[int, ...], int]:
        return {tuple(pair): k for k, pair in enumerate(self.pairs.tolist())}

    def _position(self, variable: Hashable) -> int:
        if (name := _declare.name(variable)) not in self._positions:
            raise InputError(f"the model has no variable {variable!r}.")
        return self._positions[name]

    def marginal(self, variable: Hashable) -> Floats:
        """The belief q(x_i).

        Args:
            variable: Its number or name.
        """
        return self.marginals[self._position(variable)]

    def pair_belief(self, first: Hashable, second: Hashable) -> Floats:
        """The belief q(x_i, x_j), for two variables that share a factor or an outer region.

        Args:
            first: The variable i, whose states are the rows.
            second: The variable j.
        """
        i, j = self._position(first), self._position(second)
        if i == j:
            return np.diag(self.marginals[i])
        if (k := self._pair_numbers.get((min(i, j), max(i, j)))) is not None:
            return self.pair_beliefs[k] if i < j else self.pair_beliefs[k].T
        certain = min(np.count_nonzero(self.marginals[v]) for v in (i, j)) == 1
        if certain or self.method.startswith("mf"):
            return np.outer(self.marginals[i], self.marginals[j])
        if self._exact:
            return self._exact.joint((i, j))
        advice = (
            "Run infer on the model again." if self.method == "exact" else "chi covers every pair."
        )
        raise InputError(
            f"this result holds no joint belief for {first!r} and {second!r}, which share no "
            f"factor or region. {advice}"
        )

    def covariance(self, first: Hashable, second: Hashable) -> Floats:
        """C[y, y′]: the covariance of δ(x_i, y) and δ(x_j, y′) in the pair's belief.

        Args:
            first: The variable i, whose states are the rows.
            second: The variable j.
        """
        return self.pair_belief(first, second) - np.outer(
            self.marginal(first), self.marginal(second)
        )

    def chi(self, first: Hashable, second: Hashable) -> Floats:
        """χ[y, y′]: the same covariance by linear response, for any two variables.

        Args:
            first: The variable i, whose states are the rows.
            second: The variable j.
        """
        if self.method == "exact":
            return self.covariance(first, second)
        if self.response is None:
            raise InputError("this result has no linear response; its notes say why.")
        i, j = self._position(first), self._position(second)
        return self.response.between(i, j, self.marginals[i], self.marginals[j])

    @cached_property
    def log_z_corrected(self) -> float | None:
        """log Z with the Gaussian loop correction: wherever `log_z` has it, and for Ising bethe."""
        if self.response and self.response.corrected:
            return self.log_z
        if not (self.ising and self.response and self.method in ("bethe", "bethe-full")):
            return None
        if self.method == "bethe-full":
            return self.log_z
        correction = ising_correction(self.response.hessian, np.array(self.pair_beliefs))
        return None if correction is None else self.log_z_uncorrected + correction

    def to_json(self) -> str:
        corrected = _json.dumps(self.log_z_corrected)
        return f'{super().to_json()[:-1]}, "log_z_corrected": {corrected}}}'

    def _state_names(self, i: int) -> tuple[str, ...]:
        if self.states:
            return self.states[i % len(self.states)]
        return tuple(map(str, range(len(self.marginals[i]))))

    def columns(self) -> dict[str, list[Any]]:
        """One row for each state of each variable."""
        rows = [
            (variable, state, p)
            for i, variable in enumerate(self.variables)
            for state, p in zip(self._state_names(i), self.marginals[i].tolist(), strict=True)
        ]
        names = ("variable", "state", "probability")
        return dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))

    def _text(self, suffix: str) -> str:
        if suffix != ".mar":
            return super()._text(suffix)
        rows = (" ".join(map(repr, [len(p), *p.tolist()])) for p in self.marginals)
        return f"MAR\n{len(self.marginals)} {' '.join(rows)}\n"

    def _title(self) -> str:
        return f"{super()._title()} at T = {self.T:g}"

    def _shown(self) -> list[_tables.Columns]:
        summary: dict[str, list[object]] = {"log Z": [self.log_z]}
        if self.log_z != self.log_z_uncorrected:
            summary["uncorrected"] = [self.log_z_uncorrected]
        if self.method != "exact":
            if self.error_estimate is not None:
                summary["error estimate"] = [f"{self.error_estimate:.2g}"]
            summary |= {"branch": [self.branch], "stable": [self.stable]}
            summary["residual"] = [f"{self.residual:.0e}"]
        if self.lambda0:
            multipliers = np.concatenate([each.ravel() for each in self.lambda0 + self.lambda1])
            summary["largest |λ|"] = [f"{np.abs(multipliers).max(initial=0):.4g}"]
            summary["violation"] = [f"{self.violation:.1e}"]
        shown = range(min(len(self.variables), _SHOWN_VARIABLES))
        beliefs = [
            "  ".join(
                f"{s}: {p:.6g}"
                for s, p in zip(self._state_names(i), self.marginals[i], strict=True)
            )
            for i in shown
        ]
        variables = [self.variables[i] for i in shown]
        if more := len(self.variables) - len(shown):
            variables, beliefs = [*variables, "…"], [*beliefs, f"{more} more, in the saved result"]
        return [summary, {"variable": variables, "marginal": beliefs}]

    def _draw(self, ax: Axes) -> None:
        """Each variable's marginal as a stack of its states."""
        from matplotlib import colormaps

        count, most = len(self.variables), max(map(len, self.marginals))
        edges, below = np.arange(count + 1) - 0.5, np.zeros(count)
        for state in range(most):
            above = below + [p[state] if state < len(p) else 0 for p in self.marginals]
            name = self.states[0][state] if len(self.states) == 1 and count > 1 else str(state)
            colour = colormaps["cividis"](0.1 + 0.85 * state / max(most - 1, 1))
            ax.fill_between(
                edges,
                [*below, 0],
                [*above, 0],
                step="post",
                color=colour,
                linewidth=0,
                label=_style.literal(name),
            )
            below = above
        if count <= 40:
            ax.set_xticks(
                range(count), [_style.literal(str(v)) for v in self.variables], rotation=90
            )
            ax.vlines(edges, 0, 1, color="white", linewidth=1)
        ax.set(xlim=edges[[0, -1]], ylim=(0, 1), xlabel="variable", ylabel="marginal probability")
        ax.set_title(f"{self.method}, $T$ = {self.T:g}")
        if most <= 10:
            ax.legend(title="state", loc="upper left", bbox_to_anchor=(1, 1))
