"""A derivation's lines, and the documents that they make. Nothing here needs sympy."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

from symcvi.homogeneous.documents._line_breaks import aligned


@dataclass(frozen=True, kw_only=True)
class Line:
    """Prose, whose LaTeX has maths between $ signs, or one equation."""

    section: str
    prose: bool
    text: str
    latex: str


_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage{amsmath}
\usepackage[margin=3cm]{geometry}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\emergencystretch}{3em}
\begin{document}
"""
# In points, less an equation's number: the text of LaTeX's article class, and that of `_PREAMBLE`.
_ARTICLE_WIDTH, _DOCUMENT_WIDTH = 310, 385
# A web page's column.
_SCREEN_WIDTH = 420


def as_text(title: str, lines: Iterable[Line]) -> str:
    parts = [title]
    for section, group in groupby(lines, lambda line: line.section):
        shown = []
        for prose, run in groupby(group, lambda line: line.prose):
            texts = [line.text for line in run]
            if prose:
                shown.append(textwrap.fill(" ".join(texts), 96, break_on_hyphens=False))
            else:
                shown.append(textwrap.indent("\n".join(texts), "    "))
        parts.append("\n".join([section, "-" * len(section), *shown]))
    return "\n\n".join(parts) + "\n"


def latex_document(body: str) -> str:
    return _PREAMBLE + body + "\\end{document}\n"


def latex_heading(title: str) -> str:
    def escaped(character: str) -> str:
        if character.isascii() and (character.isalnum() or character in " ()=,.:;/+-"):
            return character
        code = ord(character)
        return rf"\texttt{{\symbol{{{code}}}}}" if character.isascii() else f"[U+{code:04X}]"

    return f"\\section*{{{''.join(map(escaped, title))}}}\n"


def as_latex(title: str, lines: Iterable[Line]) -> str:
    return latex_heading(title) + latex_fragment(lines, "subsection*", _DOCUMENT_WIDTH)


def _passages(lines: Iterable[Line]) -> Iterator[tuple[bool, list[str]]]:
    """Runs of prose, and of equations with the punctuation of the sentence that they are in."""
    runs = [(prose, [x.latex for x in run]) for prose, run in groupby(lines, lambda x: x.prose)]
    for i, (prose, run) in enumerate(runs):
        goes_on = any(after[0][:1].islower() for _, after in runs[i + 1 : i + 2])
        stops = [","] * (len(run) - 1) + ["," if goes_on else "."]
        yield prose, run if prose else [x + stop for x, stop in zip(run, stops, strict=True)]


def latex_fragment(
    lines: Iterable[Line], heading: str = "paragraph", width: float = _ARTICLE_WIDTH
) -> str:
    """Prose and numbered equations, which need only amsmath."""
    parts = []
    for section, group in groupby(lines, lambda line: line.section):
        parts.append(f"\n\\{heading}{{{section}}}")
        for prose, run in _passages(group):
            if prose:
                parts += run
                continue
            rows = " \\\\\n".join(" \\notag \\\\*\n".join(each) for each in aligned(run, width))
            parts.append(f"\\begin{{align}}\n{rows}\n\\end{{align}}")
    return "\n".join(parts).lstrip() + "\n"


def as_markdown(title: str, lines: Iterable[Line], *, level: int = 1, github: bool = True) -> str:
    """GitHub's fences and backticks keep its Markdown parser out of the maths."""
    parts = ["#" * level + " " + re.sub(r"([\\`*_\[\]<>$&#|~!])", r"\\\1", title)]
    for section, group in groupby(lines, lambda line: line.section):
        parts.append(f"{'#' * (level + 1)} {section}")
        for prose, run in _passages(group):
            if prose:
                text = " ".join(run)
                parts.append(re.sub(r"\$(.+?)\$", r"$`\1`$", text) if github else text)
                continue
            rows = " \\\\\n".join(row for each in aligned(run, _SCREEN_WIDTH) for row in each)
            maths = f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}"
            parts.append(f"```math\n{maths}\n```" if github else f"$$\n{maths}\n$$")
    return "\n\n".join(parts) + "\n"
