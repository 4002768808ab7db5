"""Rows of a LaTeX `align` that fit a page. It works on text, which is all that a saved file has."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

# Widths are estimated in points, for Computer Modern at 10 pt.
_WIDTHS = {"+": 12.3, "-": 12.3, "=": 13.4, ">": 13.4, ",": 4.5, ";": 4.5, " ": 0, "M": 11, "W": 11}
_WIDTHS |= {r"\int": 12, r"\sum": 16, r"\limits": 0, r"\mathrm": 0, r"\,": 1.7, r"\ldots": 14}
_WIDTHS |= {r"\qquad": 20, r"\;": 3}
_WIDTHS |= {rf"\{name}": 5 * len(name) + 2 for name in ("log", "exp", "cos", "det")}
_WIDTHS |= {rf"\{name}": 5 * len(name) + 2 for name in ("tanh", "cosh", "sinh")}
_INDENT = 10
# A longer left side would push the other rows of its block across the page.
_LEFT = 75
# Equations share a row if they are this short, or this short and of one family, as q₊ and q₋ are.
_SHORT, _KINDRED = 105, 160
_SMALL = r"\begin{smallmatrix}"
_TOKEN = re.compile(
    r"\\(?:left|right)(?:\\[a-z]+|.)|\\(?:begin|end)\{array\}|\\\\\[4pt\]|\\[A-Za-z]+|\\.|."
)


@dataclass(frozen=True)
class _Node:
    """A token; or a group, in braces, brackets or an array; or a command with its arguments."""

    start: str
    inside: tuple[_Node, ...] = ()
    end: str = ""

    def __str__(self) -> str:
        return self.start + _joined(self.inside) + self.end

    @property
    def width(self) -> float:
        if self.start in (r"\frac", r"\tfrac"):
            return max(part.width for part in self.inside) + 2.4
        if self.start == _SMALL:
            columns = zip(*self.rows(), strict=True)
            return sum(0.85 * max(map(_width, column)) + 3 for column in columns)
        if self.start == r"\begin{array}":
            columns = zip(*self.rows(), strict=True)
            return sum(max(map(_width, column)) + 10 for column in columns)
        inner = _width(self.inside)
        if str(self) in ("{+}", "{-}"):
            return 8
        if self.start in "_^":
            return 0.75 * inner + 0.5
        if self.start.startswith(r"\left"):
            return inner + (18 if r"\frac" in str(self) else 12)
        if self.inside or self.end:
            return inner + 10 * (self.start == r"\sqrt")
        return _WIDTHS.get(self.start, 8 if self.start.isupper() else 5.5)

    def rows(self) -> list[list[list[_Node]]]:
        """An array's entries. Its first group gives the columns' alignment."""
        entries = self.inside[self.start != _SMALL :]
        return [_split(row, "&") for row in _split(entries, "\\\\")]


_Side: TypeAlias = tuple[_Node, ...]


class _Piece(NamedTuple):
    """Text that stays whole. `lead` starts a row that begins with it, and None forbids that."""

    text: str
    width: float
    lead: str | None


def _parse(tokens: Iterator[str]) -> tuple[tuple[_Node, ...], str]:
    """The nodes up to the end of the group, and the token that ends it."""
    nodes: list[_Node] = []
    for token in tokens:
        if token == "}" or token.startswith((r"\right", r"\end")):
            return tuple(nodes), token
        nodes.append(_node(token, tokens))
    return tuple(nodes), ""


def _node(token: str, tokens: Iterator[str]) -> _Node:
    if token == "{" or token.startswith((r"\left", r"\begin")):
        return _Node(token, *_parse(tokens))
    count = {r"\frac": 2, r"\tfrac": 2, r"\sqrt": 1, "_": 1, "^": 1}.get(token, 0)
    return _Node(token, tuple(_node(next(tokens), tokens) for _ in range(count)))


def _nodes(latex: str) -> tuple[_Node, ...]:
    return _parse(iter(_TOKEN.findall(latex)))[0]


def _joined(nodes: Iterable[_Node]) -> str:
    return "".join(map(str, nodes))


def _width(nodes: Iterable[_Node]) -> float:
    return sum(node.width for node in nodes)


def _split(nodes: Iterable[_Node], mark: str) -> list[list[_Node]]:
    parts: list[list[_Node]] = [[]]
    for node in nodes:
        if node.start.startswith(mark):
            parts.append([])
        else:
            parts[-1].append(node)
    return parts


def _pieces(nodes: Iterable[_Node], room: float) -> list[_Piece]:
    """A sum or a list breaks between its terms. Only a term that is too wide is opened."""
    terms: list[list[_Node]] = [[]]
    for node in nodes:
        if node.start in "+-=>" and _joined(terms[-1]).strip():
            terms.append([])
        terms[-1].append(node)
        if node.start == ",":
            terms.append([])
    found: list[_Piece] = []
    for term in filter(None, terms):
        whole = _Piece(_joined(term), _width(term), "")
        first, *rest = [whole] if whole.width <= room else _factors(term, room)
        found += [first._replace(lead="" if found else None), *rest]
    return found


def _factors(term: list[_Node], room: float) -> list[_Piece]:
    found: list[_Piece] = []
    before = ""
    for node in term:
        opened = node.width > room - 3 * _INDENT and _opened(node, room - _INDENT)
        first, *rest = opened or [_Piece(str(node), node.width, None)]
        # A bracket that follows a name at once holds that function's argument.
        spaced = before.endswith(" ") and before.strip() not in "+-=>"
        starts = spaced and node.start not in (r"\,", r"\;", " ", ",", ".")
        found += [first._replace(lead=r"\times " if starts else None), *rest]
        before += str(node)
    return found


def _opened(node: _Node, room: float) -> list[_Piece] | None:
    """The node in a form that is narrower or can span rows, if it has one."""
    if node.start == r"\frac":
        above, below = (_joined(part.inside) for part in node.inside)
        if node.inside[1].width < room / 2:
            return _factors([*_nodes(rf"\frac{{1}}{{{below}}} \left[{above}\right]")], room)
        return _factors([*_nodes(rf"\left[{above}\right] \left[{below}\right]^{{-1}}")], room)
    if not node.start.startswith(r"\left"):
        return None
    inside = node.inside
    if inside[0].start == r"\begin{array}":
        small = replace(node, inside=(_Node(_SMALL, inside[0].inside[1:], r"\end{smallmatrix}"),))
        if small.width <= room:
            return [_Piece(str(small), small.width, None)]
        rows = (", ".join(_joined(entry).strip() for entry in row) for row in inside[0].rows())
        inside = _nodes(", ".join(rf"\left[{row}\right]" for row in rows))
    size = r"\bigg" if r"\frac" in str(node) else r"\big"
    start, end = node.start.replace(r"\left", size + "l"), node.end.replace(r"\right", size + "r")
    return [_Piece(start, 7, None), *_pieces(inside, room), _Piece(end, 7, None)]


def _rows(nodes: Iterable[_Node], room: float) -> list[str]:
    runs: list[_Piece] = []
    for piece in _pieces(nodes, room - _INDENT):
        if runs and piece.lead is None:
            last = runs.pop()
            piece = _Piece(last.text + piece.text, last.width + piece.width, last.lead)
        runs.append(piece)
    rows, used = [""], 0.0
    for run in runs:
        if used and used + run.width > room:
            rows.append(rf"\quad {run.lead}")
            used = _INDENT + 12 * bool(run.lead)
        rows[-1] += run.text
        used += run.width
    return [" ".join(row.split()) for row in rows]


def _from_margin(left: _Side, right: _Side, width: float) -> list[str]:
    """An equation breaks at its relation sign if each side then fits a row."""
    if _width(left + right) > width >= max(_width(left), _width(right) + _INDENT):
        return [_joined(left).strip(), rf"\quad {_joined(right)}"]
    return _rows(left + right, width)


def _packed(sides: list[tuple[_Side, _Side]], room: float) -> list[tuple[_Side, _Side]]:
    """Short equations stand side by side, as long as what follows the first sign fits the room."""
    found: list[tuple[_Side, _Side]] = []
    for before, (left, right) in zip([None, *sides], sides, strict=False):
        if before:
            family = before[0][0] == left[0] or right[0].start == before[1][0].start == ">"
            widest = max(_width(left + right), _width(before[0] + before[1]))
            longer = (*found[-1][1], *_nodes(r" \qquad "), *left, *right)
            if widest <= (_KINDRED if family else _SHORT) and _width(longer) <= room - _INDENT:
                found[-1] = found[-1][0], longer
                continue
        found.append((left, right))
    return found


def aligned(equations: Iterable[str], width: float) -> list[list[str]]:
    """For each number that LaTeX will set, its rows with an & in them.

    They are aligned at their relation signs, unless a long left side leaves too little room. Then
    they all start at the margin.
    """
    sides = []
    for nodes in map(_nodes, equations):
        middle = next(i for i, node in enumerate(nodes) if node.start in "=>")
        sides.append((nodes[:middle], nodes[middle:]))
    lefts, rights = ([_width(side[n]) for side in sides] for n in (0, 1))
    if max(lefts) > _LEFT and max(lefts) + max(rights) > width:
        return [
            [f"&{row}" for row in _from_margin(*x, width)] for x in _packed(sides, width - _LEFT)
        ]
    sides = _packed(sides, width - max(lefts))
    rows = ((_joined(left), _rows(right, width - max(lefts))) for left, right in sides)
    return [[f"{left}&{first}", *(f"&{row}" for row in rest)] for left, (first, *rest) in rows]
