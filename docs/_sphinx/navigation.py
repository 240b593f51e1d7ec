"""Make the sidebar from the front page's tables, so that no page needs Sphinx's own markup."""

import posixpath
import re
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx

_SECTION = re.compile(r"^## (.+)\n((?:(?!## ).*\n)*)", re.M)
_ROW = re.compile(r"^\| \[(.+?)\]\((.+?)\.md\)", re.M)


def add_toctrees(app: Sphinx, docname: str, source: list[str]) -> None:
    """A group for each section with a table of pages. Unlisted pages join the last group."""
    if docname != app.config.root_doc:
        return
    folder = posixpath.dirname(docname)
    groups: dict[str, list[str]] = {}
    listed = {docname}
    for heading, text in _SECTION.findall(source[0]):
        for title, link in _ROW.findall(text):
            groups.setdefault(heading, []).append(f"{title} <{link}>")
            listed.add(posixpath.normpath(posixpath.join(folder, link)))
    unlisted = [
        f"/{name}"
        for name in sorted(app.env.found_docs - listed)
        if _belongs_in_sidebar(name) and app.env.doc2path(name).suffix == ".md"
    ]
    list(groups.values())[-1].extend(unlisted)
    for heading, entries in groups.items():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {heading}", "", *entries, "```", ""]
        source[0] += "\n".join(lines)


def _belongs_in_sidebar(docname: str) -> bool:
    return docname.startswith("docs/") or "/" not in docname


def excuse_side_notes(app: Sphinx, doctree: nodes.document) -> None:
    """A README among the tests or the results is reached by links alone."""
    if not _belongs_in_sidebar(app.env.docname):
        app.env.metadata[app.env.docname]["orphan"] = True


def write_entrance(app: Sphinx, error: Exception | None) -> None:
    """Lead from the top of the built folder to the front page."""
    if error is None:
        redirect = f'<meta http-equiv="refresh" content="0; url={app.config.root_doc}.html">\n'
        Path(app.outdir, "index.html").write_text(f"<!doctype html>\n{redirect}", encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_toctrees)
    app.connect("doctree-read", excuse_side_notes)
    app.connect("build-finished", write_entrance)
