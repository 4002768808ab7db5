"""The command that follows branches, of a homogeneous model or of a file."""

from typing import Annotated

from typer import Option

import symcvi
from symcvi.cli import _graphs as g
from symcvi.cli import _options as o
from symcvi.cli._homogeneous import Search


def trace(
    model: o.ModelOrFile,
    method: o.MethodName,
    T: Annotated[str | None, Option("-T", metavar="A:B", help="A range of temperatures.")] = None,
    beta: o.Beta = None,
    N: o.Spins = None,
    degree: o.Degree = None,
    dim: o.Dim = None,
    size: o.Size = None,
    field: o.Field = None,
    coupling: o.Coupling = None,
    states: o.States = None,
    J2: o.Second = None,
    J3: o.Third = None,
    spin: o.Spin = None,
    crystal_field: o.CrystalField = None,
    parameters: o.Parameters = None,
    digits: o.Digits = None,
    search: Search = False,
    evidence: g.Evidence = None,
    format: g.Format = None,
    sign: g.Sign = None,
    repeated: g.Repeated = None,
    encoding: g.Encoding = None,
    vartype: g.Vartype = None,
    anneal: g.Anneal = None,
    region: g.Regions = None,
    core: g.Core = False,
    max_states: g.MaxStates = None,
    plan: g.Plan = None,
    effort: g.Effort = None,
    out: o.Out = None,
    plot: o.Plot = None,
    quantity: Annotated[
        str | None,
        Option(
            "--quantity",
            metavar="NAME",
            help="What --plot draws: M, C, energy, specific_heat, susceptibility or any other "
            "column of --out. For a file, also marginals, or a variable's name.",
        ),
    ] = None,
    as_json: o.AsJson = False,
) -> None:
    """Follow the branches of solutions in T, and locate their special points."""
    options = {**locals(), "all": search}
    T = o.temperature(T, beta)
    o.check_outputs(symcvi.Trace, out, plot)
    if plot is None:
        g.refuse(options, ("quantity",), "a trace without --plot")
    chosen = g.model_of(model, options)
    if isinstance(chosen, symcvi.Homogeneous):
        for_files = "anneal", "region", "core", "max_states", "plan", "effort"
        g.refuse(options, for_files, "a homogeneous model")
        settings = {"digits": options["digits"], "all": search}
    else:
        g.refuse(options, ("digits", "all"), "a model file")
        settings = {
            "regions": g.regions_of(chosen, region),
            "core": core,
            "anneal": anneal or "high",
            "max_states": max_states,
            "plan": plan or 1,
            "effort": 1 if effort is None else effort,
        }
    result = symcvi.trace(chosen, method, T=T, **settings)
    # The quantities are known only now, so the data are saved before a name can be refused.
    for path in filter(None, (out, plot)):
        result.save(path, quantity=quantity)
    o.deliver(result, as_json)
