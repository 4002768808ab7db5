"""Every example in the manual runs, and prints what the manual says."""

import ast
import doctest
import inspect
import json
import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import symcvi
from symcvi import _limits
from symcvi.cli._app import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "docs").glob("*.ipynb"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (symcvi, symcvi.continuation)
    for name in module.__all__
    if callable(getattr(module, name))
}
UNPROMISED = {"response", "state", "ising"}


def squeezed(text):
    return " ".join(text.split())


def run_console(block, capsys):
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        program, *words = shlex.split(command, comments=True)
        if program == "cat":
            Path(*words).write_text(shown)
            continue
        assert program == "symcvi"
        status = main(words)
        printed = squeezed("".join(capsys.readouterr()))
        assert bool(status) == shown.startswith("symcvi: "), printed
        for line in shown.splitlines():
            for part in line.split("..."):
                assert squeezed(part) in printed, command


def run_doctest(text, name, names):
    example = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    assert example.examples, f"{name} needs an example that is a doctest"
    report = []
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    runner.run(example, out=report.append, clear_globs=False)
    assert not report, "".join(report)
    return example.globs


def run_cell(source, names):
    """As a notebook does: the value of a last expression is shown, in each form that it has."""
    *statements, last = ast.parse(source).body
    if not isinstance(last, ast.Expr):
        return exec(source, names)
    exec(compile(ast.Module(statements, []), "cell", "exec"), names)
    if (value := eval(ast.unparse(last), names)) is not None:
        print(repr(value))
        for form in ("html", "markdown", "png"):
            getattr(value, f"_repr_{form}_", lambda: None)()


def cells(notebook, kind):
    return [cell for cell in json.loads(notebook.read_text())["cells"] if cell["cell_type"] == kind]


def prose(page):
    if page.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in cells(page, "markdown"))
    return FENCE.sub("", page.read_text())


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, capsys):
    names = {}
    for language, block in FENCE.findall(page.read_text()):
        if language == "console":
            run_console(block, capsys)
        elif language == "python":
            names = run_doctest(block, page.name, names)


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.name)
def test_a_notebook_runs_and_prints_the_numbers_that_it_quotes(notebook, capsys):
    names = {}
    for cell in cells(notebook, "code"):
        assert cell["execution_count"], "store its output, with make notebooks"
        run_cell("".join(cell["source"]), names)
    printed = [float(number) for number in re.findall(r"\d+\.\d+", capsys.readouterr().out)]
    quoted = re.findall(r"\d+\.\d{3,}", prose(notebook))
    assert quoted
    for number in quoted:
        assert float(number) in [round(x, len(number.partition(".")[2])) for x in printed]


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"(?<!\[\d)\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings], file


def test_every_page_is_in_the_readme_and_code_cites_no_other():
    pages = {f"docs/{page.name}" for page in (*PAGES[1:], *NOTEBOOKS)}
    cited = r"docs/[\w-]+\.(?:md|ipynb)"
    assert set(re.findall(cited, (ROOT / "README.md").read_text())) == pages
    for source in (*ROOT.glob("symcvi/**/*.py"), *ROOT.glob("benchmarks/*.py")):
        assert set(re.findall(cited, source.read_text())) <= pages, source


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_in_the_reference_with_its_parameters_and_an_example(name):
    assert f"`{name}`" in (ROOT / "docs" / "api.md").read_text()
    value = PUBLIC[name]
    run_doctest(value.__doc__, name, {"symcvi": symcvi})
    # A result's constructor is private, so its own fields are described in place of arguments.
    if "Attributes:" in value.__doc__ or hasattr(value, "_kind"):
        fields = inspect.get_annotations(value).keys() - UNPROMISED
        assert {field for field in fields if field[0] != "_"} <= described(value)
    elif not (inspect.isclass(value) and issubclass(value, Exception)):
        assert inspect.signature(value).parameters.keys() == described(value)
    for key, method in inspect.getmembers(value, callable):
        if key[0] != "_" and not hasattr(Exception, key):
            assert inspect.getdoc(method), key
            assert inspect.signature(method).parameters.keys() - {"self"} == described(method), key
            if ">>>" in inspect.getdoc(method):
                run_doctest(inspect.getdoc(method), f"{name}.{key}", {"symcvi": symcvi})


def described(value):
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", inspect.getdoc(value), re.M)
    return set(re.findall(r"^    (\w+): ", "".join(sections), re.M))


def test_the_manual_states_every_limit():
    text = (ROOT / "docs" / "results.md").read_text()
    for name, value in vars(_limits).items():
        if name.isupper():
            sizes = (f"{value // 2**20} MiB", f"{value // 2**30} GiB")
            assert any(form in text for form in (sizes if "BYTES" in name else [f" {value:,} "])), (
                name
            )
