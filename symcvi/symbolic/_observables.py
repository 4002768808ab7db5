"""What is reported of a solution, per site."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import sympy

from symcvi.model._components import PottsComponents
from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins
from symcvi.model._statistics import Covariance
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._response import Response
from symcvi.symbolic._symbols import Expr, beta, symbol
from symcvi.symbolic._weights import Weights, log1p

Group: TypeAlias = dict[str, Expr]


class Observables:
    """M, C, lambda0, lambda1, chi_ii and chi_ij are means over the sites or the nearest neighbours.

    Each kind of site or pair also has its own value, under a longer name.
    """

    def __init__(
        self, free: FreeEnergy, responses: list[Response], weights: Weights | None
    ) -> None:
        self._free, self._responses, self._weights = free, responses, weights
        self._stable: Callable[[Expr], Expr] = weights.stable if weights else sympy.S

    def groups(self) -> dict[str, Group]:
        """The outputs, in groups that exist, or fail to, together."""
        free, responses = self._free, self._responses
        sectors, names = free.statistics.sectors, free.names
        chi = {x: v for each in responses for x, v in each.chi.items() if self._reported(x)}
        # The field couples to δ(x, 0) of a Potts spin, which is a multiple of its variable.
        q, potts = free.beliefs.q, isinstance(free.statistics.spins, PottsSpins | PottsComponents)
        slope = (q - 1) / q if potts else 1
        conjugates = [*free.fields.values(), *free.multipliers.values()]
        probabilities = (p for r in free.weight for p in free.beliefs.of(r).probabilities)
        groups = {
            "order": self._site_moments(),
            "energy": {"energy": free.energy},
            "conjugates": {each.name: each for each in conjugates},
            "beliefs": self._magnetisations() | {"energy": free.energy} | self._covariances(),
            "chi": {names.response(each).name: value for each, value in chi.items()}
            | self._means(("chi_ii", "chi_ij"), chi.__getitem__),
            "margins": {
                f"{sector.name} {i}": margin
                for sector, response in zip(sectors, responses, strict=True)
                for i, margin in enumerate(response.margins)
            },
            "stiffnesses": {f"g{i}": g for i, g in enumerate(responses[0].stiffnesses)},
            "coordinates": {r.band[0].name: r.band[2] for r in responses if r.band},
            "probabilities": {p.name: self._stable(p) for p in probabilities},
            "susceptibility": {"susceptibility": beta * slope * responses[0].uniform},
        }
        if potts:
            groups["traces"] = self._traces()
        if (correction := self._loop_correction()) is not None:
            entropy = self._entropy() - correction / 2
            groups["free_energy"] = {
                "free_energy": free.energy - entropy / beta,
                "entropy": entropy,
            }
        return groups

    def _reported(self, covariance: Covariance) -> bool:
        """The components of a Potts spin past the first are a mere choice of basis."""
        components = isinstance(self._free.statistics.spins, PottsComponents)
        return not components or covariance.powers == ((1, 1),)

    def _loop_correction(self) -> Expr | None:
        """log det χ⁻¹ + Σ c log det C; 0 without constraints, and None if no potential is known."""
        if not self._free.multipliers:
            return sympy.S.Zero
        terms = [response.log_determinant for response in self._responses]
        known = self._free.loop_corrected and None not in terms
        return self._free.over_sectors(terms) if known else None

    def _site_name(self, site: Orbit, head: str = "M") -> str:
        return str(symbol(head, self._free.names.tag(site)))

    def sublattices(self) -> list[str]:
        """The names of the magnetisations of a cell's sites."""
        return [self._site_name(site) for site in self._free.regions.of_sites]

    def _mean(self, site: Orbit, power: int = 1) -> Expr:
        return self._free.variable_mean(site, self._free.statistics.sectors[0], power)

    def _magnetisations(self) -> Group:
        free, spins = self._free, self._free.statistics.spins
        sites = free.regions.sites
        found = {"M": sum(free.density[site] * self._mean(site) for site in sites)}
        if staggering := free.ansatz.staggering:
            signs = {site: staggering[site.sites[0]] * free.density[site] for site in sites}
            found["M_staggered"] = sum(sign * self._mean(site) for site, sign in signs.items())
        found |= {self._site_name(site): self._mean(site) for site in sites}
        if isinstance(spins, PottsComponents):
            found |= self._of_states(spins)
        # These vanish by symmetry, which rounding would hide.
        for name, among in (("M", sites), *((self._site_name(x), [x]) for x in sites)):
            if free.statistics.balanced(among):
                found[name] = sympy.S.Zero
        if not isinstance(spins, PottsSpins | PottsComponents) and any(
            len(row) > 2 for row in spins.values
        ):
            found["M2"] = sum(free.density[site] * self._mean(site, 2) for site in sites)
            found |= {self._site_name(site, "M2"): self._mean(site, 2) for site in sites}
        return {name: self._stable(value) for name, value in found.items()}

    def _of_states(self, spins: PottsComponents) -> Group:
        """(q p − 1)/(q − 1) for the probability p of each state. That of state 0 is M."""
        free, found = self._free, {}
        for site, x in product(free.regions.sites, range(1, spins.q)):
            parts = (spins.indicator(0, x)[n] * self._mean(site, n) for n in range(1, spins.q))
            scale = 0 if free.statistics.balanced([site]) else spins.square(1)
            found[self._site_name(site, f"M_state{x}")] = scale * sympy.Add(*parts)
        return found

    def _traces(self) -> Group:
        """C and λ, averaged over the directions of a Potts spin, which a relabelling mixes."""
        free, spins, q = self._free, self._free.statistics.spins, self._free.beliefs.q

        def traced(value: Callable[[Covariance], Expr], power: int) -> Callable[[Covariance], Expr]:
            """A covariance grows with its component's length, as λ falls with it."""

            def weight(each: Covariance) -> Expr:
                if isinstance(spins, PottsComponents):
                    a, b = each.powers[0]
                    return (spins.square(a) / spins.square(1)) ** power * (a == b)
                return spins.copies(each.sector, q)

            listed = free.statistics.covariances
            return lambda own: (
                sum(weight(x) * value(x) for x in listed if x.orbit is own.orbit) / (q - 1)
            )

        found = {"C": self._means(("v", "C"), traced(self._in_belief, -1))["C"]}
        return found | self._means(("lambda0", "lambda1"), traced(free.multiplier, 1))

    def _in_belief(self, each: Covariance) -> Expr:
        free = self._free
        return free.names.covariance(each) if each in free.covariances else sympy.S.Zero

    def _site_moments(self) -> Group:
        """Every power's mean on each kind of site, in units of the spin's own size."""
        statistics = self._free.statistics
        return {
            f"{number} {n}": self._stable(
                self._mean(site, n) / statistics.spins.size(*site.sites) ** n
            )
            for number, site in enumerate(statistics.regions.sites)
            for n in statistics.spins.powers(statistics.sectors[0], *site.sites)
        }

    def _means(self, names: tuple[str, str], value: Callable[[Covariance], Expr]) -> Group:
        """Of the spin with itself: over the sites, and over the nearest neighbours."""
        free, found = self._free, {}
        first = free.statistics.sectors[0]
        spin = [
            c for c in free.statistics.covariances if (c.sector, c.powers) == (first, ((1, 1),))
        ]
        for name, orbits in zip(names, (free.regions.sites, free.regions.bonds), strict=True):
            total = sum(free.density[orbit] for orbit in orbits)
            shares = {c: free.density[c.orbit] / total for c in spin if c.orbit in orbits}
            found[name] = sympy.Add(*(share * value(each) for each, share in shares.items()))
        return found

    def _covariances(self) -> Group:
        free, names, own = self._free, self._free.names, self._in_belief
        everything = free.statistics.covariances
        pairs = (c for c in everything if c.orbit in free.regions.bonds or c in free.covariances)
        found = {
            names.covariance(c).name: own(c)
            for c in filter(self._reported, pairs)
            if len(c.orbit) == 2
        }
        found["C"] = self._means(("v", "C"), own)["C"]
        for each in everything:
            spin = each.powers == ((1, 1),) and each.sector == free.statistics.sectors[0]
            usual = (spin and each.orbit.holders) or each.sector.name == "transverse"
            if free.multiplier(each) or (usual and (spin or len(each.orbit) == 1)):
                found[names.multiplier(each).name] = free.multiplier(each)
        return found | self._means(("lambda0", "lambda1"), free.multiplier)

    def _entropy(self) -> Expr:
        free, total = self._free, sympy.S.Zero
        if self._weights is None:
            return free.entropy
        for region, weight in free.weight.items():
            belief = free.beliefs.of(region)
            for size, name in zip(belief.sizes, belief.probabilities, strict=True):
                # −log p = log(1 + (1 − p)/p) keeps its digits in a frozen state, where p nears 1.
                p, rest = self._stable(name), self._stable(1 - name)
                total += weight * size * p * log1p(rest / p)
        return total
