"""Potts spins whose states are all told apart, as they are in an antiferromagnet's phases.

Such a spin is a vector of q − 1 orthogonal components. The nth is 0 in the states before n − 1,
1 in that state, and −1/(q − n) in the later ones. So the first is the usual order parameter, and

    δ(x, y) = 1/q + Σ_n φ_n(x) φ_n(y)/|φ_n|².
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from symcvi.model._relabelling import Relabelling
from symcvi.model._spins import Label, Rational, ValuedSpins


@dataclass(frozen=True)
class PottsComponents(ValuedSpins):
    """The nth component takes the place of the nth power. `values` are those of the first."""

    @classmethod
    def on(cls, sites: int, q: int) -> PottsComponents:
        return cls((tuple(component(q, 1, x) for x in range(q)),) * sites)

    @property
    def q(self) -> int:
        return self.count(0)

    def power(self, site: int, n: int, x: int) -> Rational:
        return component(self.q, n, x)

    def degree(self, n: int) -> int:
        return 1

    def size(self, site: int) -> Rational:
        return 1

    def square(self, n: int) -> Fraction:
        """|φ_n|², summed over the states."""
        return sum((Fraction(self.power(0, n, x)) ** 2 for x in range(self.q)), Fraction(0))

    def indicator(self, site: int, x: int) -> list[Fraction]:
        return [self.power(site, n, x) / self.square(n) for n in range(self.q)]

    def delta(self, sites: int) -> dict[Label, Fraction]:
        """δ(x, 0) on one site or δ(x, y) on two, less 1/q."""
        last = self.q - 1 if sites == 2 else 1
        return {(n,) * sites: 1 / self.square(n) for n in range(1, last + 1)}

    def offset(self, label: Label) -> Rational:
        """The 1/q that `delta` leaves out goes with the first component."""
        return self.square(1) / self.q if set(label) == {1} else 0

    def relabelled(self, n: int, relabelling: Relabelling) -> dict[int, Rational]:
        return _relabelled(self, n, relabelling or tuple(range(self.q)))


def component(q: int, n: int, x: int) -> Rational:
    """The 0th is the constant."""
    return 1 if n in (0, x + 1) else 0 if x < n else Fraction(-1, q - n)


@lru_cache(maxsize=4096)
def _relabelled(spins: PottsComponents, n: int, relabelling: Relabelling) -> dict[int, Rational]:
    found = {
        m: sum(spins.power(0, n, x) * spins.power(0, m, y) for x, y in enumerate(relabelling))
        / spins.square(m)
        for m in range(1, spins.q)
    }
    return {m: weight for m, weight in found.items() if weight}
