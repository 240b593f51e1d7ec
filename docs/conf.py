"""Sphinx's settings. ``scripts/manual`` builds the manual.

The source folder is the root of the repository, so that the README and every other Markdown file
is a page, and a relative link means the same in the manual as in a checkout.
"""

import sys
import tomllib
from pathlib import Path

DOCS = Path(__file__).resolve().parent
sys.path.insert(0, str(DOCS / "_sphinx"))

project = "ffasm"
release = tomllib.loads((DOCS.parent / "pyproject.toml").read_text("utf-8"))["project"]["version"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "api_pages",
    "navigation",
    "repository_links",
    "subscripts",
]

root_doc = "docs/index"
include_patterns = [
    "*.md",
    *(f"{folder}/**" for folder in ("conf", "docs", "examples", "results", "scripts", "tests")),
]
exclude_patterns = ["docs/_*"]

myst_heading_anchors = 6  # With the names that GitHub gives them.
highlight_language = "none"  # Formulas are indented text, which needs no script from the network.
smartquotes = False  # It would turn --flag into a dash.

autodoc_typehints = "none"  # The docstrings give the types, in a user's words.
autosummary_generate = False
add_module_names = False
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False  # It would list scikit-learn's methods too.

html_theme = "pydata_sphinx_theme"
html_title = f"ffasm {release}"
templates_path = ["_sphinx/templates"]
html_static_path = ["_sphinx/static"]
html_css_files = ["manual.css"]
html_sidebars = {"**": ["all-pages"]}
html_copy_source = False
html_show_copyright = False
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"]}
