"""The pages under derivations/, which `make derivations` writes by running this module."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from symcvi._errors import InputError
from symcvi._files import PathLike, make_folder, write_text
from symcvi._methods import PAPER_METHODS, parse_method
from symcvi.homogeneous._derive import lines_of
from symcvi.homogeneous._model import Homogeneous, spin_model
from symcvi.homogeneous.documents import _document
from symcvi.homogeneous.documents._document import Line
from symcvi.homogeneous.documents._sections import Writer
from symcvi.symbolic._derivation import Item, listed

_PLAQUETTES = ("plaquette", "plaquette-full")
# The sections that every derivation has in full.
_RESULTS = ("Equations of state", "Critical temperature")
_PREFACE = (
    "Each model is stated once, with the first method that treats it. A step that repeats an "
    "earlier one is only named."
)


@dataclass(frozen=True)
class _Page:
    title: str
    models: tuple[str, ...]
    methods: tuple[str, ...] = PAPER_METHODS
    states: int | None = None
    spin: int | None = None


_PAGES = {
    "ferromagnet": _Page("The fully connected ferromagnet", ("complete",)),
    "trees": _Page("The chain and the Bethe lattice", ("chain", "tree")),
    "planar": _Page("The planar lattices", ("square", "triangular", "honeycomb")),
    "cubic": _Page("The cubic lattices", ("cubic", "bcc", "fcc")),
    "hypercubic": _Page("The hypercubic lattice in any dimension", ("hypercubic",)),
    "potts": _Page("Potts spins with q states", ("complete", "cubic"), states=3),
    "plaquettes": _Page("Plaquettes", ("square", "triangular", "cubic", "hypercubic"), _PLAQUETTES),
    "kagome": _Page("The kagome lattice", ("kagome",), ("bethe", "bethe-full", *_PLAQUETTES)),
    "tetrahedra": _Page("Tetrahedra", ("pyrochlore", "fcc"), ("tetrahedron", "tetrahedron-full")),
    "spin-one": _Page("Spin 1", ("complete", "cubic"), ("mf-diag", "bethe-full"), spin=1),
}


def _unsaid(lines: tuple[Line, ...], said: set[str]) -> list[Line]:
    """A step without those of its opening sentences that have no symbol and were `said`."""
    start = next((i for i, line in enumerate(lines) if not line.prose), 0)
    general = {x.text for x in lines[:start] if "$" not in x.latex and x.text.endswith(".")}
    repeated = general & said
    said |= general
    return [line for line in lines if line.text not in repeated]


def _amended(
    lines: Sequence[Line], items: Sequence[Item], base: Sequence[Item], title: str
) -> list[Line] | None:
    """A step that ends with the formulas of `base`, but for a few, gives only those few."""
    theirs = [x.shown for x in base if x.kind != "prose"]
    places = [i for i, line in enumerate(lines) if not line.prose]
    start = max(len(places) - len(theirs), 0)
    before, places = places[:start], places[start:]
    changed = [lines[i] for i in places if items[i].shown not in theirs]
    same_left_sides = [items[i].shown[0] for i in places] == [left for left, _ in theirs]
    if not (same_left_sides and 0 < 2 * len(changed) < len(places)):
        return None
    text = f"The response and the condition for stability are those of {title}, except that"
    pointer = Line(section=lines[0].section, prose=True, text=text, latex=text)
    return [*lines[: max(before, default=-1) + 1], pointer, *changed, *lines[places[-1] + 1 :]]


def _parts(page: _Page) -> Iterator[tuple[str, list[Line]]]:
    """Each derivation's title and lines. One section names the steps that it would repeat."""
    seen: dict[tuple[Line, ...], str] = {}
    said: set[str] = set()
    for name in page.models:
        stated: set[Line] = set()
        # Each approximation's first response, and its title.
        responses: dict[str, tuple[Sequence[Item], str]] = {}
        for method in page.methods:
            model = Homogeneous(name, states=page.states, spin=page.spin)
            writer = Writer(spin_model(model), parse_method(method), None, any_states=True)
            title = f"{method} on {name}"
            lines: list[Line] = []
            earlier, place = defaultdict(list), 0
            for section, group in groupby(lines_of(writer), lambda pair: pair[0].section):
                shown, items = zip(*group, strict=True)
                first = seen.setdefault(shown, title)
                if section == "Model":
                    lines += (line for line in shown if line not in stated)
                    stated |= {*shown}
                elif section in _RESULTS:
                    lines += shown
                elif first == title and section == "Response":
                    base = responses.setdefault(method.partition("-")[0], (items, title))
                    lines += _amended(shown, items, *base) or _unsaid(shown, said)
                elif first == title:
                    lines += _unsaid(shown, said)
                else:
                    place = place or len(lines)
                    earlier[first].append("the " + section.lower().removeprefix("derivation: the "))
            pointers = (f"For {listed(steps)}, see {first}." for first, steps in earlier.items())
            lines[place:place] = (
                Line(section="Steps already given", prose=True, text=text, latex=text)
                for text in pointers
            )
            yield title, lines


def pages() -> dict[str, str]:
    """Each file's text by its name."""
    files, index = {}, []
    for name, page in _PAGES.items():
        parts = list(_parts(page))
        markdown = (_document.as_markdown(*part, level=2) for part in parts)
        files[f"{name}.md"] = "\n".join([f"# {page.title}\n\n{_PREFACE}\n", *markdown])
        heading = f"\\begin{{center}}\\LARGE {page.title}\\end{{center}}\n{_PREFACE}\n\n"
        body = "\n".join(_document.as_latex(*part) for part in parts)
        files[f"{name}.tex"] = _document.latex_document(heading + body)
        links = f"[{page.title}]({name}.md) | [{name}.tex]({name}.tex)"
        index.append(f"| {links} | {', '.join(page.models)} |\n")
    files["README.md"] = (
        "# Derivations\n\n`make derivations` generates these pages from the free energy. "
        "`symcvi derive` prints the same for any one model and method.\n\n"
        "| page | LaTeX | models |\n|---|---|---|\n" + "".join(index)
    )
    return files


def write_pages(folder: PathLike) -> None:
    target = make_folder(folder)
    for name, text in pages().items():
        write_text(target / name, text)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m symcvi.homogeneous.documents._pages FOLDER")
    try:
        write_pages(sys.argv[1])
    except InputError as error:
        sys.exit(str(error))
