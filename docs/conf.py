"""Sphinx's settings. The source folder is the whole checkout, so that links work as on GitHub."""

import pkgutil
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

from symcvi import __version__

project, version = "symcvi", __version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/*.ipynb", "derivations/*.md"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

html_theme, html_title = "furo", "symcvi"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["site.css"], ["site.css"]
smartquotes = False

myst_enable_extensions = ["dollarmath", "html_image"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
# The notebooks keep their output, and the tests run them.
nb_execution_mode = "off"
nb_render_markdown_format = "myst"

default_role = "literal"
autodoc_default_options = {"members": True, "inherited-members": "BaseException"}
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

# A table's rows, and the heading of its first column.
TABLE = re.compile(r"^\| (.*?) \|.*\n(?:\|.*\n)+", re.MULTILINE)


def with_contents(table: re.Match[str]) -> str:
    """The pages that a table's first column links to become a part of the site's menu."""
    cells = "".join(row.split("|")[1] for row in table[0].splitlines())
    pages = "\n".join(re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb)\)", cells))
    return f"{table[0]}\n```{{toctree}}\n:hidden:\n:caption: {table[1]}\n{pages}\n```\n"


def with_docstrings(table: re.Match[str]) -> str:
    """Each public name in a table links to its docstring, which follows the table."""
    entries = []
    for name in re.findall(r"`(symcvi\.[\w.]+)`", table[0]):
        value = pkgutil.resolve_name(name)
        if not isinstance(value, type):
            entries.append(f".. autofunction:: {name}")
        else:
            # Only a constructor that describes its arguments is public.
            entries.append(f".. autoclass:: {name}{'' if 'Args:' in str(value.__doc__) else '()'}")
    linked = re.sub(r"`symcvi\.[\w.]+`", r"{py:obj}\g<0>", table[0])
    return linked + "\n```{eval-rst}\n" + "\n".join(entries) + "\n```\n"


def expand(app: Sphinx, page: str, source: list[str]) -> None:
    if page in ("README", "derivations/README"):
        source[0] = TABLE.sub(with_contents, source[0])
    elif page == "docs/api":
        source[0] = TABLE.sub(with_docstrings, source[0])
    # GitHub's $`x`$ is MyST's $x$.
    source[0] = re.sub(r"\$`(.+?)`\$", r"$\1$", source[0])


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", expand)
    app.connect("build-finished", add_index)
