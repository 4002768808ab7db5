"""The equations of one model and method, as the branch tracer sees them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Protocol, TypeAlias

from symcvi._arithmetic import Context, Scalar
from symcvi.homogeneous.equations._frozen import Frozen
from symcvi.homogeneous.equations._ordered import OrderedUnknowns, Source
from symcvi.homogeneous.spectra._spectrum import Mode
from symcvi.model._ansatz import Ansatz
from symcvi.model._order import Order
from symcvi.model._unknown import Unknown

if TYPE_CHECKING:
    from symcvi.homogeneous.equations._inverse_response import InverseResponse

Vector: TypeAlias = Sequence[Scalar]
# The observations that a caller may do without.
COSTLY = ("chi", "susceptibility", "free_energy")


class System(Protocol):
    """n equations in n well-conditioned unknowns x, at the inverse temperature `beta`.

    Every method raises one of `OUT_OF_DOMAIN` where x is outside the domain.
    """

    @property
    def order(self) -> Order: ...

    @property
    def ansatz(self) -> Ansatz: ...

    @property
    def ordered(self) -> OrderedUnknowns: ...

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """Each residual is the equation that fixes the unknown in the same place."""

    @property
    def has_free_energy(self) -> bool: ...

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def sectors(self) -> tuple[str, ...]:
        """Of each margin. The spin itself responds in the "longitudinal" one."""

    @property
    def sublattices(self) -> tuple[str, ...]:
        """For each site of the conventional supercell, the observation that is its M."""

    @property
    def magnetisations(self) -> tuple[Fraction, Fraction]:
        """Bounds on M."""

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """The closed range of each unknown. A finite end is an edge of a band."""

    @property
    def digits(self) -> int | None:
        """The most digits that it delivers at every x; None for any number."""

    @property
    def response_digits(self) -> int | None:
        """The same for the elements of χ, which may have fewer than the solution has."""

    def evaluate(
        self, ctx: Context, x: Vector, beta: Scalar
    ) -> tuple[list[Scalar], list[list[Scalar]]]:
        """The n residuals, and their n × (n + 1) Jacobian in (x, β). No root is spurious."""

    @property
    def couplings(self) -> Sequence[Fraction]:
        """The constant part of the energy per site, and then the coupling of each term."""

    def towards(self, other: System, share: Fraction) -> System:
        """The same equations, with couplings that share of the way to another system's."""

    def free_energy(self, ctx: Context, x: Vector, beta: Scalar) -> Scalar:
        """Per site, with an absolute accuracy."""

    def lost_digits(self, x: Vector, beta: Scalar) -> float:
        """A cheap bound on the digits that cancellation takes from `evaluate` (absolute error)."""

    @property
    def costly(self) -> bool:
        """Whether an evaluation in mpmath takes about a second, or longer."""

    def slow_at(self, x: Vector, beta: Scalar) -> bool:
        """Whether a large system that is traced in floats needs mpmath here."""

    @property
    def with_any_digits(self) -> System | None:
        """The same equations with no limit on their digits, if that is affordable."""

    def coarse(self) -> System | None:
        """The same equations with integrals of fewer digits, if that makes them cheaper."""

    def margins(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """The eigenvalues of χ⁻¹ that may be the lowest, scaled to be 1 for free spins.

        Their number is fixed, each is continuous in x, and stable means that all are > 0.
        """

    def stiffness(self, ctx: Context, x: Vector, beta: Scalar) -> float:
        """The lowest eigenvalue of the spins' χ⁻¹, unscaled, for a uniform or staggered mode."""

    def mode(self, x: Vector, beta: Scalar, index: int) -> Mode:
        """The eigenvector that goes with one of the margins."""

    def response(self, x: Vector, beta: Scalar, index: int) -> tuple[InverseResponse, float]:
        """The matrix H(k) behind one of the margins, and its least eigenvalue over all k."""

    def observe(
        self, ctx: Context, x: Vector, beta: Scalar, groups: Sequence[str] = COSTLY
    ) -> Mapping[str, Scalar | None]:
        """M, C, lambda0, lambda1, chi_ii, chi_ij, energy, susceptibility, free_energy and entropy.

        All are per site, and None where they do not exist. susceptibility is β χ(k = 0). Further
        keys hold what only some systems have, such as M_staggered. Of the costly values, those
        outside `groups` stay None.
        """

    def energy_gradient(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """The energy's n + 1 slopes in (x, β)."""

    def asymmetries(self, ctx: Context, x: Vector, beta: Scalar) -> list[list[Scalar]]:
        """For each way in which the state can regain symmetry, order parameters that then vanish.

        A ferromagnet has M alone, and a Néel state the staggered M.
        """

    def probabilities(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """Those that the regions give to their states."""

    def guess(self, ctx: Context, beta: Scalar, frozen: Frozen | None) -> list[Scalar]:
        """x with λ = 0 in a limit: T → 0 in a frozen state, or else T → ∞."""

    def mirror(self, x: Vector) -> list[Scalar] | None:
        """The other symmetry copy of x, if there are just two."""

    def conjugates(self, ctx: Context, x: Vector, beta: Scalar) -> list[Scalar]:
        """Every θ and then every λ, whether or not it is an unknown."""

    def invariants(self, ctx: Context, x: Vector, beta: Scalar) -> list[float]:
        """Values that all copies of a state share. The last two are λ on sites and on bonds."""

    def embed(
        self, ctx: Context, parent: System, x: Vector, beta: Scalar, sources: Sequence[Source]
    ) -> list[Scalar]:
        """A more symmetric system's solution in these unknowns."""
