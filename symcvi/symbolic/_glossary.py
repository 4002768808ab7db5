"""What each symbol of a derivation means, said just before the symbol is first used."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import sympy

from symcvi.model._regions import Orbit
from symcvi.model._spins import PottsSpins, Sector
from symcvi.model._statistics import Covariance, Statistic
from symcvi.symbolic._derivation import Item, SymbolicDerivation, listed
from symcvi.symbolic._free_energy import FreeEnergy
from symcvi.symbolic._places import by_sums, place, sites_of, spelled, statistic
from symcvi.symbolic._symbols import Expr, symbol

# The most clauses that a sentence has.
_CLAUSES = 4
_POWERS = "A subscript of two digits gives the powers of the two spins, unless both are 1."


@dataclass(frozen=True)
class _Meaning:
    """A clause, in which @ takes the symbol, and each {} one of `parts`."""

    clause: str
    parts: tuple[Expr, ...]
    # The words that open its sentence, and what the {} in them takes.
    stem: tuple[str, tuple[Expr, ...]]
    # For several symbols in a row that share the clause. A {} then takes all their parts.
    plural: str
    # A sentence that follows, the first time that it applies.
    note: str


class Glossary:
    """Its keys are symbols, or functions. They are explained in the order in which they came."""

    def __init__(self, free: FreeEnergy) -> None:
        self._free = free
        self._potts = isinstance(free.statistics.spins, PottsSpins)
        self._order_parameter = "order parameter" if self._potts else "magnetisation"
        self._meanings: dict[Expr, _Meaning] = {}
        self._shown: dict[Expr, Expr] = {}
        self._noted = {""}

    def add(
        self,
        name: Expr,
        clause: str,
        *parts: Expr,
        stem: str = "Here",
        about: tuple[Expr, ...] = (),
        plural: str = "",
        note: str = "",
    ) -> None:
        self._meanings.setdefault(name, _Meaning(clause, parts, (stem, about), plural, note))

    def add_function(self, function: Expr, shown: Expr, clause: str, *parts: Expr) -> None:
        self._shown[function] = shown
        self.add(function, clause, *parts)

    def add_beliefs(self) -> None:
        """The symbols of the free energy."""
        free, names = self._free, self._free.names
        self._moments([each for each in free.moments if len(each.orbit) == 1])
        self.add(symbol("M"), f"@ is the {self._order_parameter} per site")
        self._moments([each for each in free.moments if len(each.orbit) > 1])
        for each in free.covariances:
            self._by_place(names.covariance(each), each, "covariance")
        self._multipliers()
        for region in free.weight:
            self._region(region)
        self._marginals()
        for each in free.statistics.covariances:
            self._by_place(names.element(each), each, "inverse response")
        for each in free.statistics.covariances:
            self._by_place(names.response(each), each, "linear response")
        if free.ansatz.regular and not self._potts:
            self._matrices()

    def _moments(self, moments: list[Statistic]) -> None:
        free = self._free
        for each in moments:
            orbit, label = each.orbit, each.labels[0]
            where = f" on {place(free, orbit)}" * (len(orbit) > 1 or len(free.regions.sites) > 1)
            if len(orbit) == 1 and (self._potts or label == (1,)):
                name = self._order_parameter
                self.add(symbol("M", free.names.tag(orbit)), f"@ is the {name}{where}")
            note = (
                "A sum of states is taken in the finite field, and its mean over the relabellings "
                "of the states other than 0."
            ) * by_sums(free, orbit)
            self.add(
                free.moments[each],
                f"@ is the mean of {{}}{where}",
                statistic(free, orbit, label),
                plural=f"@ are the means of {{}}{where}",
                note=note,
            )

    def _by_place(self, name: Expr, each: Covariance, quantity: str) -> None:
        """As in "The covariance of the spins is v on a site and C on a bond"."""
        covariances = self._free.statistics.covariances
        where = f"@ on {place(self._free, each.orbit)}"
        if self._potts:
            self.add(
                name, where, stem=f"The {quantity} of {{}} is", about=(self._variable(each.sector),)
            )
        elif all(other.powers == ((1, 1),) for other in covariances):
            self.add(name, where, stem=f"The {quantity} of the spins is")
        else:
            note = _POWERS * (each.powers != ((1, 1),))
            stem = f"The {quantity}s of the spins' powers are"
            self.add(name, where, stem=stem, plural=where, note=note)

    def _variable(self, sector: Sector) -> Expr:
        return self._free.names.in_sector(sector, "psi")

    def _multipliers(self) -> None:
        free, spins = self._free, self._free.statistics.spins
        for constraint, name in free.multipliers.items():
            orbit, state = constraint.covariance.orbit, constraint.state
            if state is None:
                of, part = ("{}", "{}"), free.names.covariance(constraint.covariance)
            else:
                assert not isinstance(spins, PottsSpins)
                where = place(free, orbit)
                of = (
                    f"the variance of the indicator of the value {{}} on {where}",
                    f"the variances of the indicators of the values {{}} on {where}",
                )
                part = sympy.S(spins.values[orbit.sites[0]][state])
            plural = f"the Lagrange multipliers of {of[1]} are @"
            self.add(name, f"the Lagrange multiplier of {of[0]} is @", part, stem="", plural=plural)

    def _region(self, region: Orbit) -> None:
        """Its effective fields and couplings, its partition function and its probabilities."""
        free, spins = self._free, self._free.statistics.spins
        stem = f"For {place(free, region)},"

        def add(name: Expr, each: Statistic, where: str = "") -> None:
            kind = "field" if len(each.orbit) == 1 else "coupling"
            if not where and each.orbit is not region and len(each.orbit) > 1:
                where = place(free, each.orbit)
            of = "of {}" + f" on {where}" * bool(where)
            self.add(
                name,
                f"@ is the effective {kind} {of}",
                statistic(free, each.orbit, each.labels[0]),
                stem=stem,
                plural=f"@ are the effective {kind}s {of}",
            )

        for parameter in (p for p in free.fields if p.region is region):
            each = parameter.statistic
            rivals = sum(other.region is region for other in each.parameters) > 1
            rivals |= len(each.orbit) == 1 < len(free.regions.sites) and each.orbit is not region
            points = [region.points[i] for i in parameter.instances[0][0]]
            add(free.fields[parameter], each, spelled(free.ansatz, points) * rivals)
        for each, instance in () if region.outer else free.statistics.instances(region):
            first = free.names.inner_field(each, region)
            names = {x for (asked, _), x in free.beliefs.read_off.items() if asked == first}
            rivals = len(names) > 1 or len(each.orbit) == 1 < min(
                len(free.regions.sites), len(region)
            )
            where = spelled(free.ansatz, (region.points[i] for i in instance[0])) * rivals
            add(free.beliefs.read_off.get((first, instance), first), each, where)
        if region in free.beliefs.normalisers:
            self.add(free.beliefs.normalisers[region], "@ is the partition function", stem=stem)
        note = ""
        if isinstance(spins, PottsSpins):
            note = "States that differ by a relabelling of those other than 0 are equally likely."
        elif any(spins.count(site) > 3 for site in region.sites):
            note = "In their subscripts a spin's values are numbered from 0, the highest first."
        for name in free.beliefs.of(region).probabilities:
            clause, plural = (
                "@ is the probability of a state",
                "@ are the probabilities of its states",
            )
            self.add(name, clause, stem=stem, plural=plural, note=note)

    def _marginals(self) -> None:
        """Those that are not a region's own belief."""
        free = self._free
        for (orbit, region, positions), belief in free.beliefs.marginals.items():
            part = spelled(
                free.ansatz, (region.points[positions[i]] for i in free.names.order(orbit))
            )
            for name in belief.probabilities:
                self.add(
                    name,
                    "@ is the probability of a state",
                    stem=f"For {part} within {sites_of(free, region)},",
                    plural="@ are the probabilities of its states",
                )

    def _matrices(self) -> None:
        """Those of a regular graph, where a site has several statistics."""
        statistics = self._free.statistics
        rows = len(
            statistics.spins.powers(statistics.sectors[0], *self._free.regions.sites[0].sites)
        )
        note = "A matrix has a row and a column for each power of the spin."
        stems = {
            "The covariance matrix is": ("V_ii", "V_ij"),
            "The inverse response is": ("A", "B"),
        }
        stems["The linear response is"] = "chi_ii", "chi_ij"
        for stem, names in stems.items():
            for name, where in zip(names, ("a site", "a bond"), strict=True):
                self.add(
                    sympy.MatrixSymbol(name, rows, rows), f"@ on {where}", stem=stem, note=note
                )

    def explain(self, derivation: SymbolicDerivation) -> None:
        """Say what is new in each passage, after the sentences that open it."""
        for items in derivation.sections.values():
            passages: list[list[Item]] = []
            for before, item in zip([None, *items], items, strict=False):
                # Words that start in lower case go on from the equations before them.
                closed = before and not before.prose[:1].isupper()
                if not before or (closed and item.prose[:1].isupper()):
                    passages.append([])
                passages[-1].append(item)
            items[:] = [item for passage in passages for item in self._explained(passage)]

    def _explained(self, passage: list[Item]) -> list[Item]:
        """A sentence's own symbols are explained at once, and the rest before the equations."""
        whole = (item.prose.endswith((".", ":")) for item in passage)
        start = next((i for i, sentence in enumerate(whole) if not sentence), len(passage))
        found: list[Item] = []
        for sentence in passage[:start]:
            stopped = replace(sentence, prose=sentence.prose[:-1] + ".")
            found += [stopped, *self._sentences(self._take(sentence.shown))]
        found += self._sentences(self._take(x for item in passage[start:] for x in item.shown))
        if start and passage[start - 1].prose.endswith(":"):
            found[-1] = replace(found[-1], prose=found[-1].prose[:-1] + ":")
        return found + passage[start:]

    def _take(self, parts: Iterable[Expr]) -> dict[Expr, _Meaning]:
        """The meanings that these need, with those that the meanings need in turn."""
        used, waiting = set(), list(parts)
        while waiting:
            for node in sympy.preorder_traversal(waiting.pop()):
                for key in (x for x in (node, node.func) if x in self._meanings and x not in used):
                    used.add(key)
                    waiting += self._meanings[key].parts
        return {key: self._meanings.pop(key) for key in list(self._meanings) if key in used}

    def _sentences(self, meanings: dict[Expr, _Meaning]) -> Iterator[Item]:
        """One for each subject, and more where that has many clauses."""
        opened = set()
        for subject, keys in groupby(meanings, lambda key: meanings[key].stem):
            runs = [[*run] for _, run in groupby(keys, lambda key: meanings[key].plural or key)]
            # What follows "The covariance is" has no verb, and so stays one list.
            verbless = subject[0].startswith("The")
            most = len(runs) if verbless else _CLAUSES
            for start in range(0, len(runs), most):
                stem, about = subject
                stem = "Further," if stem in opened and not verbless else stem
                opened.add(subject[0])
                chosen = runs[start : start + most]
                clauses = [self._clause({key: meanings[key] for key in run}) for run in chosen]
                *first, last = (text for text, _ in clauses)
                # Whole clauses, and lists, are set apart by a comma.
                comma = "," * any(re.search(" (is|are|and) ", text) for text in (*first, last))
                prose = f"{stem} {', '.join(first)}{f'{comma} and ' * bool(first)}{last}.".strip()
                parts = (*about, *(part for _, parts in clauses for part in parts))
                yield Item("prose", tuple(map(sympy.S, parts)), prose[0].upper() + prose[1:])
            for note in (meanings[key].note for run in runs for key in run):
                if note not in self._noted:
                    self._noted.add(note)
                    yield Item("prose", (), note)

    def _clause(self, meanings: dict[Expr, _Meaning]) -> tuple[str, list[Expr]]:
        first = next(iter(meanings.values()))
        form, parts = first.plural if len(meanings) > 1 else first.clause, list[Expr]()
        columns = zip(*(meaning.parts for meaning in meanings.values()), strict=True)
        for slot in re.findall(r"@|\{\}", form):
            parts += [self._shown.get(x, x) for x in meanings] if slot == "@" else next(columns)
        return re.sub(r"@|\{\}", listed(len(meanings)), form), parts
