"""The commands for model files, comparisons and figures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import symcvi
from symcvi._errors import InputError, NoSolutionError
from symcvi._numbers import whole
from symcvi.cli import _options as o

if TYPE_CHECKING:
    from symcvi.graphs.model._graph import FactorGraph
    from symcvi.homogeneous._model import Homogeneous


def _text(flag: str, metavar: str, help: str, panel: str | None = None) -> Any:
    return Option(flag, metavar=metavar, help=help, rich_help_panel=panel)


_FILE, _SOLVER, _STUDY = "Model file", "Solver", "Ensembles"
Evidence = Annotated[str | None, _text("--evidence", "FILE", "Observed states.", _FILE)]
Format = Annotated[
    str | None,
    _text("--format", "NAME", "fg, uai, bif, xmlbif, json, edges, gset, coo, qubo or mtx.", _FILE),
]
Sign = Annotated[str | None, _text("--sign", "1|-1", "Edge lists: J = sign × weight.", _FILE)]
Repeated = Annotated[
    str | None, _text("--repeated", "sum|once", "How an edge listed twice counts.", _FILE)
]
Encoding = Annotated[str | None, _text("--encoding", "NAME", "A code page, as cp1252.", _FILE)]
Vartype = Annotated[
    str | None, _text("--vartype", "spin|binary", "Edge lists: -1 and +1, or 0 and 1.", _FILE)
]
Core = Annotated[bool, Option("--core", help="Constrain the 2-core only.", rich_help_panel=_SOLVER)]
Anneal = Annotated[str | None, _text("--anneal", "high|low", "The end of T to come from.", _SOLVER)]
Regions = Annotated[
    list[str] | None,
    _text("--region", "A,B,…", "An outer region of your own; repeat for each.", _SOLVER),
]
MaxStates = Annotated[
    str | None, _text("--max-states", "N", "Build no table with more entries.", _SOLVER)
]
Effort = Annotated[str | None, _text("--effort", "X", "Allow X times the work.", _SOLVER)]
Plan = Annotated[str | None, _text("--plan", "K", "joingraph: its Kth best order; 1.", _SOLVER)]
Jobs = Annotated[str | None, _text("--jobs", "N", "Processes; -1 for one a core.", _STUDY)]
Scheduler = Annotated[str | None, _text("--scheduler", "ADDRESS", "A Dask cluster.", _STUDY)]
Keep = Annotated[str | None, _text("--keep", "DIR", "Keep finished instances here.", _STUDY)]

FILE_OPTIONS = ("evidence", "format", "sign", "repeated", "encoding", "vartype")
_METHODS = (
    "auto, which is exact if that fits and estimates its error if not; mf, bethe, joingraph, "
    f"plaquette, star, {o.METHOD_ENDINGS}"
)


def refuse(options: dict[str, Any], names: tuple[str, ...], what: str) -> None:
    """An option that would have no effect is an error."""
    for name in names:
        if options.get(name) not in (None, False):
            flag = "set" if name == "parameters" else name.replace("_", "-")
            raise InputError(f"{'-' if len(flag) == 1 else '--'}{flag} does not apply to {what}.")


def model_of(text: str, options: dict[str, Any]) -> FactorGraph | Homogeneous:
    """The model that an argument and a command's `locals()` describe."""
    if not o.names_a_file(text):
        model = o.homogeneous(text, options)
        refuse(options, FILE_OPTIONS, "a homogeneous model")
        return model
    refuse(options, o.MODEL_OPTIONS, "a model file")
    return _read(text, options)


def _read(path: str, options: dict[str, Any]) -> FactorGraph:
    if path.lower().endswith(".toml") and options["format"] is None:
        raise InputError(f"{path} is a unit cell, not a factor graph. Run: symcvi solve {path}")
    chosen = {name: options[name] for name in FILE_OPTIONS}
    if chosen["sign"] is not None:
        chosen["sign"] = {"+": 1, "-": -1}.get(chosen["sign"]) or whole(
            chosen["sign"], "sign", -1, 1
        )
    return symcvi.read(path, **chosen)


def regions_of(graph: FactorGraph, regions: list[str] | None) -> list[list[Any]] | None:
    if not regions:
        return None
    by_text = {str(variable): variable for variable in graph.variables}
    return [[by_text.get(v.strip(), v.strip()) for v in region.split(",")] for region in regions]


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def infer(
    file: Annotated[str, Argument(metavar="FILE", help="A model file, such as UAI, BIF or edges.")],
    method: Annotated[str, Option("--method", "-m", metavar="METHOD", help=_METHODS)] = "auto",
    T: Annotated[str | None, _text("-T", "T", "Temperature: p to the power 1/T; 1.")] = None,
    beta: o.Beta = None,
    evidence: Evidence = None,
    format: Format = None,
    sign: Sign = None,
    repeated: Repeated = None,
    encoding: Encoding = None,
    vartype: Vartype = None,
    solver: Annotated[
        str | None, _text("--solver", "NAME", "accelerated, paper or double-loop.", _SOLVER)
    ] = None,
    tolerance: Annotated[
        str | None, _text("--tolerance", "X", "On the residuals.", _SOLVER)
    ] = None,
    anneal: Anneal = None,
    region: Regions = None,
    core: Core = False,
    bound: Annotated[str | None, _text("--bound", "X", "Keep |λ| below X.", _SOLVER)] = None,
    softness: Annotated[
        str | None, _text("--softness", "X", "Soften the constraints.", _SOLVER)
    ] = None,
    effort: Effort = None,
    max_states: MaxStates = None,
    plan: Plan = None,
    out: Annotated[str | None, _text("--out", "FILE", "Save as .json, .csv or .MAR.")] = None,
    plot: o.Plot = None,
    as_json: o.AsJson = False,
) -> None:
    """Marginals, covariances, λ and log Z of any discrete model."""
    from symcvi._methods import parse_method

    parse_method(method, on_graph=True)
    o.check_outputs(symcvi.Inference, out, plot)
    graph = _read(file, locals())
    settings = _given(
        T=o.temperature(T, beta),
        solver=solver,
        tolerance=tolerance,
        anneal=anneal,
        bound=bound,
        softness=softness,
        effort=effort,
        max_states=max_states,
        plan=plan,
    )
    result = symcvi.infer(graph, method, regions=regions_of(graph, region), core=core, **settings)
    o.deliver(result, as_json, out, plot)


def compare(
    models: Annotated[
        list[str],
        Argument(metavar="MODEL|FILE…", help=f"{o.MODEL_NAMES}; a file; or an ensemble of files."),
    ],
    methods: Annotated[
        list[str], Option("--method", "-m", metavar="METHOD", help="Repeat for each method.")
    ],
    T: Annotated[str | None, _text("-T", "T|A:B", "A temperature, or a range; 1.")] = None,
    beta: o.Beta = None,
    points: Annotated[str | None, _text("--points", "N", "Temperatures in a range; 12.")] = None,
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
    evidence: Evidence = None,
    format: Format = None,
    sign: Sign = None,
    repeated: Repeated = None,
    encoding: Encoding = None,
    vartype: Vartype = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    keep: Keep = None,
    out: o.Out = None,
    plot: o.Plot = None,
    as_json: o.AsJson = False,
) -> None:
    """Tabulate each method's errors against the exact answer, and its time."""
    options = dict(locals())
    o.check_outputs(symcvi.Comparison, out, plot)
    chosen: list[Any] = [model_of(text, options) for text in models]
    study = _given(
        T=o.temperature(T, beta), points=points, jobs=jobs, scheduler=scheduler, keep=keep
    )
    try:
        result = symcvi.compare(chosen if len(chosen) > 1 else chosen[0], methods, **study)
    except NoSolutionError as error:
        if as_json and isinstance(error.result, symcvi.Comparison):
            print(error.result.to_json())
        raise
    o.deliver(result, as_json, out, plot)


def figure(
    name: Annotated[
        str,
        Argument(metavar="NAME", help="ferromagnet, wainwright-jordan, potts, alarm or lattices."),
    ],
    file: Annotated[str | None, Argument(metavar="[FILE]", help="alarm: the network.")] = None,
    out: Annotated[str, _text("--out", "DIR", "The folder to write to.")] = ".",
    quick: Annotated[bool, Option("--quick", help="Fewer and smaller instances.")] = False,
    N: Annotated[str | None, _text("-N", "N", "ferromagnet: its spins; 10.")] = None,
    field: Annotated[str | None, _text("--field", "H", "ferromagnet: its field; 1.")] = None,
    model: Annotated[str | None, _text("--model", "FILE", "The same as FILE.")] = None,
    vartype: Vartype = None,
    seed: Annotated[
        str | None, _text("--seed", "N", "The first instance's seed; 0.", _STUDY)
    ] = None,
    instances: Annotated[str | None, _text("--instances", "N", "How many; 20.", _STUDY)] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    keep: Keep = None,
    as_json: o.AsJson = False,
) -> None:
    """Draw one of the paper's figures as NAME.png and NAME.pdf, with its numbers in NAME.csv."""
    import json

    from symcvi._version import __version__

    if file is not None and model is not None:
        raise InputError("give the network once: as FILE or as --model.")
    options = _given(N=N, field=field, model=file or model, seed=seed, instances=instances)
    study = _given(jobs=jobs, scheduler=scheduler, keep=keep)
    settings = {**options, **_given(vartype=vartype), "quick": quick}
    notes: tuple[str, ...] = ()
    if "model" in options:
        options["model"] = symcvi.read(options["model"], vartype=vartype)
        notes = options["model"].notes
    else:
        refuse(settings, ("vartype",), "a figure with no model file")
    files = list(map(str, symcvi.figure(name, out=out, quick=quick, **options, **study)))
    record = {"figure": name.lower(), "settings": settings, "files": files, "notes": notes}
    print(
        json.dumps({"format": 1, **record, "version": __version__}) if as_json else "\n".join(files)
    )
