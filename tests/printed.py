"""Reads a derivation as it is printed, and evaluates it with NumPy and SciPy alone."""

import re
from dataclasses import dataclass
from functools import reduce
from operator import mul

import numpy
import scipy.integrate
import scipy.optimize
import scipy.special

TOKEN = re.compile(
    r"\\(?:left|right)(?:\\[a-z]+|.)|\\(?:begin|end)\{array\}|\\[A-Za-z]+|\\.|\d+\.\d+|\d+|\S| "
)
STOPS = ("}", "&", "\\\\", ",", ";", "\\,", "")
FUNCTIONS = {"log", "exp", "cos", "cosh", "sinh", "tanh", "atanh", "det"}


def plain(name):
    """One spelling for a symbol of the text, of the LaTeX and of a solution."""
    name = re.sub(r"'|\\prime", "Prime", name)
    name = re.sub(r"\\mathrm|\W|_", "", name.replace("{+}", "p").replace("{-}", "m"))
    name, across = re.subn("perp|transverse", "", name)
    return name + "T" * across


class Latex:
    """A translation of one side of an equation to Python."""

    def __init__(self, latex):
        latex = re.sub(r"\\mathop\{\\mathrm\{(\w+)\}\}", r"\\\1", latex)
        latex = re.sub(r"\\bigg?l", r"\\left", re.sub(r"\\bigg?r", r"\\right", latex))
        latex = re.sub(r"\\times|\\cdot|\\;|\[4pt\]", " ", latex).replace("{}_{2}F_{1}", r"\hyp")
        latex = latex.replace(r"\mathrm{d}", "d").replace(r"I_{0}\left(", r"\besseli\left(")
        latex = latex.replace(r"\begin{smallmatrix}", r"\begin{array}{c}")
        latex = latex.replace(r"\end{smallmatrix}", r"\end{array}")
        self.tokens = [*TOKEN.findall(latex), ""]
        self.python = self.sum()
        assert self.tokens == [""], latex

    def take(self, *expected):
        while self.tokens[0] == " ":
            self.tokens.pop(0)
        return self.tokens.pop(0) if not expected or self.tokens[0] in expected else None

    def ended(self):
        self.take(" ")
        return self.tokens[0] in STOPS or self.tokens[0].startswith(("\\right", "\\end"))

    def sum(self):
        text = ""
        while not self.ended():
            text += self.take("+", "-") or ""
            factors = []
            while not self.ended() and self.tokens[0] not in "+-":
                factors.append(self.power())
            text += f"times({', '.join(factors)})"
        return f"({text})"

    def group(self):
        assert self.take("{")
        text = self.sum()
        assert self.take("}")
        return text

    def raw(self):
        text, depth = self.take("{"), 1
        while depth:
            depth += {"{": 1, "}": -1}.get(self.tokens[0], 0)
            text += self.tokens.pop(0)
        return text

    def listed(self):
        """Up to and with the closing bracket."""
        items = [self.sum()]
        while self.take(",", ";"):
            items.append(self.sum())
        assert self.take().startswith("\\right")
        return items

    def power(self):
        text = self.atom()
        while self.tokens[0] == "^":
            self.take()
            dagger = self.tokens[1] == "\\dagger" and self.raw()
            text = f"adjoint({text})" if dagger else f"power({text}, {self.group()})"
        return text

    def atom(self):
        token = self.take()
        if token[0].isdigit():
            return token
        if token == "\\frac":
            return f"({self.group()}/{self.group()})"
        if token == "\\sqrt":
            if not self.take("["):
                return f"sqrt({self.group()})"
            order, _ = self.take(), self.take("]")
            return f"({self.group()}**(1/{order}))"
        if token == "\\int":
            _, low, _, high = self.take(), self.group(), self.take(), self.group()
            body, _, _, variable = self.sum(), self.take("\\,"), self.take("d"), self.take()
            return f"integral(lambda {variable}: {body}, {low}, {high})"
        if token == "\\overline":
            return f"conjugate({self.group()})"
        if token.startswith("\\left"):
            return self.bracket(token)
        if token[1:] in FUNCTIONS and self.tokens[0] == " ":
            return f"{token[1:]}({self.power()})"
        return self.name(token)

    def bracket(self, start):
        if self.take("\\begin{array}"):
            self.raw()
            rows = [[self.sum()]]
            while (mark := self.take()) != "\\end{array}":
                rows += [[]] * (mark != "&")
                rows[-1].append(self.sum())
            self.take()
            return f"matrix([{', '.join('[' + ', '.join(row) + ']' for row in rows)}])"
        items = self.listed()
        if items[1:]:
            return f"listed({', '.join(items)})"
        if self.tokens[0] == "_":
            self.take()
            index = self.raw()[1:-1].replace(r" \ldots ", ":")
            return f"{items[0]}[{index}]"
        return f"mean({items[0]})" if start == "\\left\\langle" else items[0]

    def name(self, token):
        if token == "{":
            self.tokens.insert(0, token)
            token = self.raw()
        elif token == "\\mathrm":
            token = self.raw().replace("{i}", "{I}")
        if token == "e":
            self.take("^")
            return f"exp({self.group()})"
        if self.tokens[0] == "_":
            token += self.take() + self.raw()
        name = plain(token)
        if self.tokens[0] == "\\left(":
            self.take()
            return f"{name}({', '.join(self.listed())})"
        # An element of a matrix with a short name looks like a symbol.
        return re.sub(r"^H(\d)(\d)$", r"H[\1, \2]", name)


@dataclass
class Printed:
    """An equation's sides in Python; or a sentence, with the symbols in it."""

    section: str
    left: str = ""
    right: str = ""
    margin: bool = False
    mentions: frozenset = frozenset()
    # Whether the sentence defines its symbols by the formulas of those without the mark ⊥.
    likewise: bool = False


LIKEWISE = "and likewise for"


def from_latex(source):
    pattern = (
        r"\\(?:subsection\*|paragraph)\{(.*?)\}\n|\\begin\{align\}(.*?)\\end\{align\}|([^\n]+)"
    )
    section = ""
    for title, block, prose in re.findall(pattern, source, re.DOTALL):
        section = title or section
        if prose:
            maths = " ".join(re.findall(r"\$(.+?)\$", prose))
            names = re.findall(
                r"(?:\\?[A-Za-z]+|\\mathrm\{\w+\})(?:_\{(?:[^{}]|\{[^{}]*\})*\})?(?:\^\{(?:\\perp|\\prime)+\})?",
                maths.replace("\\mathrm", ""),
            )
            yield Printed(
                section, mentions=frozenset(map(plain, names)), likewise=LIKEWISE in prose
            )
        rows = block.replace("\\notag \\\\*\n&\\quad", "")
        for row in re.split(r"\\\\\n|\\qquad", rows) if block else ():
            assert row.strip()[-1] in ",."
            left, sign, right = re.split(r"&?([=>])", row.strip()[:-1].removeprefix("&"))
            sides = (Latex(side).python for side in (left, right))
            yield Printed(section, *sides, sign == ">")


def from_text(lines):
    def python(side):
        side = re.sub(
            r"Integral\(((?:(?!Integral).)*?), \((\w), 0, (\w+)\)\)",
            r"integral(lambda \2: \1, 0, \3)",
            side,
        )
        side = re.sub(
            r"Integral\((.*), \((\w), 0, (\w+)\)\)", r"integral(lambda \2: \1, 0, \3)", side
        )
        side = re.sub(r"^\[(.*)\]$", r"matrix([\1])", side, flags=re.DOTALL)
        side = re.sub(r"(\d)\.\.(\d)", r"\1:\2", side).replace("besseli(0, ", "besseli(")
        side = side.replace("^", "**").replace("hyp2f1", "hyp").replace("oo", "infty")
        return re.sub(r"[A-Za-z][\w']*", lambda name: plain(name[0]), side)

    for line in lines:
        if line.prose:
            names = frozenset(map(plain, re.findall(r"[\w']+", line.text)))
            yield Printed(line.section, mentions=names, likewise=LIKEWISE in line.text)
        else:
            left, sign, right = re.split(r" ([=>]) ", line.text)
            yield Printed(line.section, python(left), python(right), sign == ">")


class Matrix:
    """Its last two axes are rows and columns, numbered from 1. Any other runs over the modes."""

    __array_ufunc__ = None

    def __init__(self, array):
        self.array = array

    def __getitem__(self, index):
        if isinstance(index[0], slice):
            return Matrix(self.array[..., *(slice(x.start - 1, x.stop) for x in index)])
        assert min(index) > 0
        return self.array[..., index[0] - 1, index[1] - 1]

    def __add__(self, other):
        """A smaller matrix acts on the first rows alone."""
        total, rows = self.array + 0 * other.array[..., :1, :1], other.array.shape[-1]
        total[..., :rows, :rows] += other.array
        return Matrix(total)

    def __sub__(self, other):
        return self + -other

    def __neg__(self):
        return -1 * self

    def __mul__(self, other):
        return Matrix(self.array @ other.array) if isinstance(other, Matrix) else other * self

    def __rmul__(self, number):
        return Matrix(numpy.asarray(number)[..., None, None] * self.array)

    def __truediv__(self, number):
        return (1 / number) * self


def matrix(rows):
    entries = numpy.broadcast_arrays(*(entry for row in rows for entry in row))
    return Matrix(numpy.stack(entries, -1).reshape(*entries[0].shape, len(rows), len(rows[0])))


def hermitian(upper):
    """From the elements on and above the diagonal that are not zero."""
    rows = range(1, max(map(max, upper)) + 1)
    return matrix(
        [[upper.get((r, c), numpy.conjugate(upper.get((c, r), 0))) for c in rows] for r in rows]
    )


def inverse(A):
    return Matrix(numpy.linalg.inv(A.array))


def placed(table, waves, count):
    """The matrix that puts a region's statistics in their rows, from a table of rows and cells."""
    rows, *cells = table.array
    phases = numpy.exp(1j * numpy.transpose(waves) @ cells)
    return Matrix(phases[..., None] * (rows[:, None] == numpy.arange(1, count + 1)))


def of_matrices(function):
    """A function of a number acts on a matrix through its eigenvalues."""

    def extended(t):
        if not isinstance(t, Matrix):
            return function(t)
        values, vectors = numpy.linalg.eig(t.array)
        return Matrix(vectors * [*map(function, values)] @ numpy.linalg.inv(vectors))

    return extended


def averaging(weights):
    """The mean over modes. Those of a spectrum that has `weights` are told by their number."""

    def mean(x):
        array = numpy.atleast_1d(x.array if isinstance(x, Matrix) else x)
        found = numpy.average(array, 0, weights if len(array) == numpy.size(weights) else None)
        return Matrix(found) if isinstance(x, Matrix) else found.real

    return mean


def times(*factors):
    return reduce(mul, factors)


def integral(function, low, high):
    return scipy.integrate.quad(function, low, high, epsabs=1e-12, epsrel=1e-12, limit=200)[0]


class Scaled:
    """A number times the exponential of another, so that exp(−y) I₀(2ty)ᵈ stays in range."""

    def __init__(self, factor, exponent):
        self.factor, self.exponent = factor, exponent

    def __pow__(self, n):
        return Scaled(self.factor**n, self.exponent * n)

    def __mul__(self, other):
        other = other if isinstance(other, Scaled) else Scaled(1, numpy.log(other))
        return self.factor * other.factor * numpy.exp(self.exponent + other.exponent)

    __rmul__ = __mul__
    __array_ufunc__ = None


LIBRARY = {name: getattr(numpy, name) for name in ("log", "cos", "cosh", "sinh", "tanh")} | {
    "exp": lambda x: Scaled(1, x) if numpy.min(numpy.real(x)) < -500 else numpy.exp(x),
    "sqrt": numpy.sqrt,
    "atanh": numpy.arctanh,
    "conjugate": numpy.conjugate,
    "Re": numpy.real,
    "re": numpy.real,
    "pi": numpy.pi,
    "infty": numpy.inf,
    "I": 1j,
    "Gamma": scipy.special.gamma,
    "hyp": scipy.special.hyp2f1,
    "besseli": lambda x: Scaled(scipy.special.i0e(x), abs(x)),
    "integral": integral,
    "times": times,
    "power": lambda x, n: inverse(x) if isinstance(x, Matrix) else x**n,
    "mean": averaging(None),
    "matrix": matrix,
    "listed": lambda *items: matrix(items) if isinstance(items[0], tuple) else items,
    "inverse": inverse,
    "adjoint": lambda A: Matrix(A.array.conj().swapaxes(-1, -2)),
    "det": lambda A: numpy.linalg.det(A.array).real,
}


def names_in(python):
    bound = re.findall(r"lambda (\w):", python)
    return set(re.findall(r"(?<![\w.])[A-Za-z]\w*", python)) - {*LIBRARY, *bound, "lambda"}


def written_out(printed):
    """With the transverse formulas in place of the sentences that stand for them."""
    names = {x for each in printed for x in each.mentions | names_in(each.left + " " + each.right)}

    def transverse(python):
        return re.sub(r"\b[A-Za-z]\w*", lambda x: x[0] + "T" * (x[0] + "T" in names), python)

    definitions = {}
    for each in printed:
        definitions[bare(each.left)] = each
        yield each
        for name, x in definitions.items() if each.likewise else ():
            if name + "T" in each.mentions:
                yield Printed(each.section, transverse(x.left), transverse(x.right))


def bare(python):
    return " ".join(re.sub(r"times|[()]", " ", python).split())


def elements(name, value, known):
    """How far a printed matrix χ is from the responses that a solution reports."""
    assert isinstance(value, Matrix)
    rows = range(1, value.array.shape[-1] + 1)
    names = {(r, c): name + f"{r}{c}" * (c > 1) for r in rows for c in rows if r <= c}
    return [value[place] - known[x] for place, x in names.items() if x in known]


def misfits(printed, known):
    """How far each equation is from holding, and each margin, given the `known` values.

    A name that stands alone on the left for the first time is defined. Any other must have been
    explained by a sentence; if it is not known, it is fitted to the equations.
    """
    steps, mentioned, seen, fitted = [], set(), set(), []
    for each in written_out(printed):
        mentioned |= each.mentions
        if not each.left:
            continue
        head = re.fullmatch(r"([A-Za-z]\w*)( t)?|(HT?) ?\[(\d+), ?(\d+)\]", bare(each.left))
        name = head and not each.margin and (head[1] or head[3])
        place = name and head[3] and (int(head[4]), int(head[5]))
        # The eigenvalues are known from the graph until a page spells them out.
        name = None if name in LIBRARY or (name in seen - {"epsilon"} and not place) else name
        own = {name, "t"} if name and head[2] else {name}
        for new in sorted(names_in(each.left + " " + each.right) - seen - own):
            assert new in mentioned, f"{new} is used before it is defined, in {each.section}"
            seen.add(new)
            fitted += [new] * (new not in known)
        seen.add(name)
        right = f"lambda t: {each.right}" if name and head[2] else each.right
        steps.append(
            (name, place, compile(each.left, "", "eval"), compile(right, "", "eval"), each)
        )

    def run(x):
        values, errors, margins = LIBRARY | known | dict(zip(fitted, x, strict=True)), {}, []
        upper = {}
        for number, (name, place, left, right, each) in enumerate(steps):
            value, gaps = eval(right, values), []
            if place:
                upper.setdefault(name, {})[place] = value
                values[name] = hermitian(upper[name])
            elif name and (name not in known or name == "epsilon"):
                values[name] = of_matrices(value) if callable(value) else value
            elif name and isinstance(value, Matrix):
                values[name], gaps = value, elements(name, value, known)
            elif each.margin:
                side = eval(left, values)
                side = numpy.linalg.eigvalsh(side.array) if isinstance(side, Matrix) else side
                margins.append(numpy.min(side - value))
            else:
                gap = eval(left, values) - value
                gaps = gap.array.ravel() if isinstance(gap, Matrix) else [numpy.mean(gap)]
            errors |= {(number, each.left, n): gap for n, gap in enumerate(gaps)}
        return errors, margins

    def errors(x):
        return numpy.real(list(run(x)[0].values()))

    # A Boltzmann weight exceeds 1, and all else is small at these temperatures.
    x = [3 if name == "w" else 0.05 for name in fitted]
    if fitted:
        x = scipy.optimize.least_squares(errors, x, method="lm", xtol=1e-13, ftol=1e-13).x
    found, margins = run(x)
    assert len(found) > len(fitted), "nothing is left to check"
    return found, margins
