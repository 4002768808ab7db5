"""The log-parameters as T → ∞ and as T → 0, where a region's surroundings act as a field."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import prod
from typing import TypeAlias

from symcvi._arithmetic import Context, Scalar
from symcvi.model._regions import Orbit
from symcvi.model._spins import Label, PottsSpins
from symcvi.model._statistics import Parameter, Statistic, Statistics

# The state of each kind of site. For Potts spins, 1 stands for an even mixture of all but 0.
Frozen: TypeAlias = tuple[int, ...]


class Surroundings:
    """Independent spins, which are free if `frozen` is None."""

    def __init__(
        self,
        statistics: Statistics,
        couplings: Sequence[Fraction],
        z: Fraction,
        q: Fraction,
        frozen: Frozen | None,
    ) -> None:
        self._statistics, self._couplings, self._q = statistics, couplings, q
        self._densities = statistics.regions.densities(z)
        self._states = frozen and dict(zip(statistics.regions.sites, frozen, strict=True))

    def _mean(self, site: Orbit, power: int) -> Fraction:
        """Of a power of the spin, or of δ(x, 0)."""
        spins = self._statistics.spins
        if isinstance(spins, PottsSpins):
            return Fraction(self._states[site] == 0) if self._states else 1 / self._q
        chosen = [self._states[site]] if self._states else range(spins.count(*site.sites))
        return Fraction(sum(spins.power(site.sites[0], power, x) for x in chosen), len(chosen))

    def _pull(self, ctx: Context, beta: Scalar, term: Statistic, label: Label, at: int) -> Scalar:
        """The field that a term exerts on one of its positions."""
        assert term.term is not None
        strength = beta * ctx.number(self._couplings[term.term])
        others = (i for i in range(len(label)) if i != at)
        mean = prod(self._mean(term.orbit.subsets[i][0], label[i]) for i in others)
        if not isinstance(self._statistics.spins, PottsSpins) or len(label) == 1:
            return strength * ctx.number(mean)
        shares = ctx.number(mean), ctx.number((1 - mean) / (self._q - 1))
        if self._statistics.ansatz.mean_field:
            return strength * (shares[0] - shares[1])
        # A Potts neighbour that avoids state 0 is not frozen, so it is summed over.
        agreeing = (1 - share + share * ctx.exp(strength) for share in shares)
        return ctx.log(next(agreeing) / next(agreeing))

    def parameter(self, ctx: Context, beta: Scalar, parameter: Parameter) -> Scalar:
        """A region has its own terms, and on each site the field of those that it does not hold."""
        statistic, ((position, *_), (power, *_)) = parameter.statistic, parameter.instances[0]
        if len(statistic.orbit) > 1:
            return beta * ctx.number(
                0 if statistic.term is None else self._couplings[statistic.term]
            )
        potts, total = isinstance(self._statistics.spins, PottsSpins), ctx.number(0)
        for term in (each for each in self._statistics.all if each.term is not None):
            density = self._densities[term.orbit] * len(term.labels)
            count = ctx.number(density / self._densities[statistic.orbit])
            for (at,) in statistic.orbit.within(term.orbit):
                if potts or term.labels[0][at] == power:
                    total += count * self._pull(ctx, beta, term, term.labels[0], at)
        for term, (positions, label) in self._statistics.instances(parameter.region):
            if term.term is not None and len(positions) > 1 and position in positions:
                at = positions.index(position)
                if potts or label[at] == power:
                    total -= self._pull(ctx, beta, term, label, at)
        return total
