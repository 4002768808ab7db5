"""The paper's message passing: CLBP, the convergent double loop, and their linearisation CLSP.

CLBP is its Algorithm 1 (eq1 to eq7), the double loop its itscheme, and CLSP its eq1d to eq8d.

Heskes, Albers and Kappen's update visits one inner region β at a time. It sets

    (n + c) log q_β ← Σ_α log q_α(x_β) + c log q_β + (any change in the field on β)

over the n outer regions α above β, and rescales each q_α to have that marginal. Inner regions that
share no outer region have the same colour, and are updated together. Only single variables and the
intersections of outer regions are visited: any other inner region has c = 0, and is *implied* by
the intersection of the outer regions above it.

The double loop raises each c until the free energy is convex, and pays for it with a term that is
linear in q_β. The result bounds the free energy from above and touches it at the current beliefs,
so minimising it, which the same update does, lowers the free energy.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from symcvi.graphs._arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    Spend,
    largest,
    log_totals,
    reserve,
    runs,
    starts,
    uncounted,
)
from symcvi.graphs.equations._stationarity import Equations, Network
from symcvi.graphs.regions._tables import Tables, conditionals
from symcvi.graphs.solvers._anderson import Schedule, iterate


@dataclass(frozen=True)
class _Colour:
    # Its inner regions' table entries, where each table begins, and the outer regions above.
    entries: Ints
    begin: Ints
    above: Floats
    # The outer regions' entries, and the matrix that spreads a function on the links over them.
    outer: Ints
    spread: Sparse
    # Those that no zero forbids, the link entry of each, and the matrix that sums them there.
    allowed: Ints
    link: Ints
    sums: Sparse
    # Each link entry's place in `entries`, and the matrix that sums them there.
    target: Ints
    collect: Sparse


def _implying(tables: Tables) -> Ints:
    """The link entries from an intersection to the smaller regions that it implies."""
    holders = np.bincount(tables.target[tables.from_outer], minlength=len(tables.energy))
    source = tables.sums.indices[tables.sums.indptr[:-1]]
    alike = ~tables.from_outer & (source != tables.target)
    alike &= (holders[source] == holders[tables.target]) & ~np.isin(tables.target, tables.single)
    return np.flatnonzero(alike & ~np.isin(source, tables.target[alike]))


def _colouring(network: Network, visited: Bools) -> Ints:
    """From 1, for the inner regions that are visited."""
    homes, count = defaultdict(list), 0
    for group in network.regions.groups:
        for inner in group.inner.tolist() if group.outer else ():
            for region in inner:
                homes[region].append(count)
            count += 1
    # Each outer region's colours so far, as bits.
    used, colours = [0] * count, np.zeros(len(visited), np.int64)
    for region in np.flatnonzero(visited).tolist():
        taken = 0
        for home in homes[region]:
            taken |= used[home]
        bit = ~taken & (taken + 1)
        for home in homes[region]:
            used[home] |= bit
        colours[region] = bit.bit_length()
    return colours


def _colour(tables: Tables, members: Bools) -> _Colour:
    states = tables.inner_states[members]
    entries = runs(tables.inner_entry[members], states)
    links = np.flatnonzero(tables.from_outer & members[tables.inner])
    place = np.empty(len(tables.energy), np.int64)
    place[entries] = np.arange(len(entries))
    target, sums = place[tables.target[links]], tables.sums[links]
    outer, columns = np.unique(sums.indices, return_inverse=True)
    sums = csr_array((sums.data, columns, sums.indptr), (len(links), len(outer)))
    ones, kept = np.ones(len(links)), np.flatnonzero(tables.allowed[outer])
    collect = csr_array((ones, (target, np.arange(len(links)))), (len(entries), len(links)))
    link = sums.tocsc().indices[kept].astype(np.int64)
    above, allowed = collect @ ones, (outer[kept], link, sums[:, kept])
    return _Colour(entries, starts(states), above, outer, sums.T, *allowed, target, collect)


class Passing:
    def __init__(self, network: Network) -> None:
        self._network, self._tables = network, network.tables
        tables, links = network.tables, _implying(network.tables)
        # The entries of the implied regions, and the matrix that gives them as marginals.
        self._implied, self._implied_sums = tables.target[links], tables.sums[links]
        colours = _colouring(network, ~np.isin(tables.inner_entry, self._implied))
        self._colours = [_colour(tables, colours == k) for k in np.unique(colours[colours > 0])]
        # A field on each statistic, as a function on the table of a region that is visited.
        own = (tables.sums.T @ tables.values[:, tables.own]).tocsr()
        self._own_tables = own + self._implied_sums.T @ own[self._implied]
        # Parallel mean fields and larger regions oscillate unless they are damped.
        plain = len(tables.own) == network.basis.shape[1] and not network.mean_energy
        self.mixing = 1.0 if plain else 0.5
        # One sweep, in the units of `Approximation.sweep_work`. Each colour has a fixed cost.
        self.sweep_work = sum(1e4 + 2 * len(c.allowed) + 3 * len(c.target) for c in self._colours)
        # CLBP's power 1/(n + c) has no meaning otherwise.
        self.loopy = all((c.above + tables.entry_count[c.entries] > 0).all() for c in self._colours)

    def _raised(self, equations: Equations) -> Floats:
        """What the double loop adds to each table entry's counting number."""
        tables, model = self._tables, self._network.model
        extra: Floats = np.maximum(-tables.entry_count, 0)
        # −½ δmᵀ (∂b/∂m) δm is at most Σ κ_i KL(q_i, q_i′), by Gershgorin's and Pinsker's bounds.
        feedback = equations.feedback(
            np.sqrt(model.sizes - 1).repeat(model.sizes - 1), absolute=True
        )
        own = feedback.diagonal()
        reach = np.maximum(abs(feedback).sum(axis=1) - abs(own) - own, 0)
        kappa = np.maximum.reduceat(reach, model.first_statistic[:-1]) * model.sizes / 2
        extra[tables.single] += np.repeat(kappa, model.sizes)
        return extra

    def _sweep(
        self, logs: Floats, sent: list[Floats], counts: Floats, pending: Floats | None
    ) -> None:
        """Update `logs` in place, and add to the messages that each colour has sent upwards.

        An inner region's forbidden entries are kept finite, to record what they gain. Those of an
        outer region are skipped, and can be had from the messages.
        """
        tables = self._tables
        for colour, total in zip(self._colours, sent, strict=True):
            entries, outer = colour.entries, logs.take(colour.allowed)
            old = logs.take(entries) + tables.barrier.take(entries)
            gaps = tables.gaps(colour.sums, outer, old.take(colour.target))
            pull = colour.collect @ gaps + (0 if pending is None else pending.take(entries))
            change = pull / (colour.above + counts.take(entries))
            change -= np.repeat(log_totals(old + change, colour.begin), np.diff(colour.begin))
            message = change.take(colour.target) - gaps
            logs[entries] += change
            logs[colour.allowed] = outer + message.take(colour.link)
            total += message

    def stepper(
        self,
        equations: Equations,
        passes: int = 0,
        accuracy: float = 0.0,
        rounds: int = 1,
        spend: Spend = uncounted,
    ) -> Callable[[Floats], Floats]:
        """The change in η from one sweep of CLBP, or from some rounds of the double loop.

        A round makes up to `passes` sweeps, until one adds less than `accuracy` of the change.
        """
        tables = self._tables
        raised = self._raised(equations) if passes else np.zeros(len(tables.energy))
        counts = tables.entry_count + raised

        def linear(logs: Floats) -> Floats:
            """The fields in the bound that touches the free energy at these beliefs."""
            return raised * logs + equations.fields(logs + tables.barrier)

        def step(eta: Floats) -> Floats:
            start = equations.logs(eta)
            pending = self._own_tables @ (equations.drive(start) - tables.totals @ eta)
            start = np.where(tables.allowed, start, 0.0)
            logs, sent = start.copy(), [np.zeros(len(each.target)) for each in self._colours]
            for left in reversed(range(rounds)):
                touched = logs.copy()
                for done in range(max(passes, 1)):
                    spend(self.sweep_work)
                    before = logs.copy()
                    self._sweep(logs, sent, counts, None if done else pending)
                    if largest(logs - before) < accuracy * largest(logs - touched):
                        break
                if left:
                    pending = linear(logs) - linear(touched)
            beliefs, implied = logs + tables.barrier, self._implied
            logs[implied] += tables.gaps(self._implied_sums, beliefs, beliefs[implied])
            shift = logs - start
            # The outer regions come first. Their change is rebuilt, with the forbidden entries.
            shift[: tables.inner_entry.min()] = 0
            for colour, total in zip(self._colours, sent, strict=True):
                shift[colour.outer] += colour.spread @ total
            return tables.fit(shift)

        return step

    def susceptibility(
        self,
        equations: Equations,
        eta: Floats,
        guess: Floats | None,
        tolerance: float,
        double: bool,
        spend: Spend = uncounted,
    ) -> Floats:
        """CLSP: ∂ log q/∂ν for every table entry (rows) and the field ν on every statistic."""
        network, tables = self._network, self._tables
        count = network.basis.shape[1]
        reserve(5.0 * len(tables.energy) * count, "CLSP", "Use the default solver.")
        logs = equations.logs(eta)
        q, feedback = np.exp(logs), equations.feedback(equations.means(logs))
        extra = self._raised(equations) if double else np.zeros(len(q))
        counts = tables.entry_count + extra
        linear = [conditionals(colour.sums, logs[colour.allowed]) for colour in self._colours]
        alive = logs > tables.floor
        means = (network.means @ diags_array(q[tables.single])).tocsr()
        start = np.zeros((len(q), count)) if guess is None else guess.copy()
        self._centre(start, q)

        def advance(flat: Floats) -> tuple[Floats, float]:
            before = flat.reshape(start.shape)
            response = before.copy()
            spend((4 if double else 2) * (response.size + 2e4))
            # What the fields ask of Σ c log q, less what the tables already give.
            force = -(tables.totals @ tables.fit(response))
            force[:count] += np.eye(count) + feedback @ (means @ response[tables.single])
            pending = self._own_tables @ force
            for _ in range(3 if double else 1):
                for colour, conditional in zip(self._colours, linear, strict=True):
                    entries = colour.entries
                    gaps = conditional @ response[colour.allowed] - response[entries[colour.target]]
                    gaps[~alive[entries[colour.target]]] = 0
                    change = colour.collect @ gaps + pending[entries]
                    change /= (colour.above + counts[entries])[:, None]
                    response[colour.outer] += colour.spread @ (change[colour.target] - gaps)
                    response[entries] += change
                pending[:] = 0
            self._centre(response, q)
            response -= before
            return response.ravel(), largest(response[alive])

        schedule = Schedule(0, 500 if double else 100, 20_000, 1.0 if double else self.mixing)
        failure = "susceptibility propagation does not converge"
        return iterate(advance, start.ravel(), tolerance, schedule, failure).reshape(start.shape)

    def _centre(self, response: Floats, q: Floats) -> None:
        for part, p in zip(self._tables.split(response), self._tables.split(q), strict=True):
            part -= p[:, None, :] @ part
