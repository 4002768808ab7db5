"""`trace`, for either kind of model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, overload

from symcvi._errors import InputError
from symcvi._numbers import Number
from symcvi.homogeneous import _verbs
from symcvi.homogeneous._model import Homogeneous
from symcvi.homogeneous._results import Trace

if TYPE_CHECKING:
    from symcvi.graphs.model._graph import FactorGraph
    from symcvi.graphs.results._trace_result import GraphTrace

Range = str | tuple[Number, Number] | None


@overload
def trace(
    model: Homogeneous, method: str, *, T: Range = ..., digits: Number | None = ..., all: bool = ...
) -> Trace: ...
@overload
def trace(
    model: FactorGraph,
    method: str,
    *,
    T: Range = ...,
    anneal: str = ...,
    regions: Iterable[Iterable[Hashable]] | None = ...,
    core: bool = ...,
    max_states: Number | None = ...,
    plan: Number = ...,
    effort: Number = ...,
) -> GraphTrace: ...
def trace(
    model: Homogeneous | FactorGraph,
    method: str,
    *,
    T: Range = None,
    digits: Number | None = None,
    all: bool = False,
    anneal: str = "high",
    regions: Iterable[Iterable[Hashable]] | None = None,
    core: bool = False,
    max_states: Number | None = None,
    plan: Number = 1,
    effort: Number = 1,
) -> Trace | GraphTrace:
    """Follow the solutions through T, and locate their special points.

    Args:
        model: A `Homogeneous` model, which gives a `Trace`, or a `FactorGraph`, which gives a
            `GraphTrace`.
        method: An approximation, alone or with constraints, such as "bethe" or "bethe-full".
        T: A range, as "2:40" or a pair. By default it covers everything of interest.
        digits: For a homogeneous model, how many correct digits to give at every point.
        all: For a homogeneous model, whether to search for branches that no limit leads to.
        anneal: For a factor graph, whether to start from "high" or from "low" T.
        regions: For a factor graph, as in `infer`.
        core: For a factor graph, as in `infer`.
        max_states: For a factor graph, as in `infer`.
        plan: For a factor graph, as in `infer`.
        effort: For a factor graph, a factor on the work allowed before giving up.

    Example:
        >>> curves = symcvi.trace(symcvi.Homogeneous("cubic"), "mf", T=(2, 10))
        >>> [(point.kind, point.T) for point in curves.special]
        [('critical', 6.0)]
    """
    if isinstance(model, Homogeneous):
        given = regions is not None or core or max_states is not None
        if given or (anneal, plan, effort) != ("high", 1, 1):
            raise InputError(
                "anneal, regions, core, max_states, plan and effort belong to factor graphs only."
            )
        return _verbs.trace(model, method, T=T, digits=digits, all=all)
    if digits is not None or all:
        raise InputError("digits and all belong to homogeneous models, not to factor graphs.")
    from symcvi.graphs.verbs._trace import trace_graph

    return trace_graph(
        model,
        method,
        T=T,
        anneal=anneal,
        regions=regions,
        core=core,
        max_states=max_states,
        plan=plan,
        effort=effort,
    )
