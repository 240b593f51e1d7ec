"""Typeset the subscripts and powers that some pages write as text: X_ig, d_(k+1), x^(ν/2)."""

import re

from docutils import nodes
from sphinx.application import Sphinx

PAGES_WITH_FORMULAS = {
    "docs/bayes",
    "docs/gaps",
    "docs/method",
    "docs/metrics",
    "docs/results-paper",
}

_MARKS = {"_": nodes.subscript, "^": nodes.superscript}
_MARKED = re.compile(r"([_^])(\([^()]+\)|[a-z0-9λ]+)")


def typeset_subscripts(app: Sphinx, doctree: nodes.document) -> None:
    if app.env.docname not in PAGES_WITH_FORMULAS:
        return
    for formula in doctree.findall(nodes.literal_block):
        formula.rawsource = ""  # Or one that has no subscript would be set as code.
    for text in list(doctree.findall(nodes.Text)):
        if isinstance(text.parent, nodes.literal):  # A name in the code, such as K_max.
            continue
        first, *rest = _MARKED.split(text)
        pieces: list[nodes.Node] = [nodes.Text(first)]
        for mark, marked, following in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
            pieces += [_MARKS[mark]("", marked.strip("()")), nodes.Text(following)]
        text.parent.replace(text, pieces)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", typeset_subscripts)
