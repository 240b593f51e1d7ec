"""Make links to the repository's files and folders work in the built manual.

A linked file is copied to the same place in the built folder, so the manual can be moved. A folder
gets a page that lists it, and source text a page that shows it, as a browser would download it.
"""

import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path
from urllib.parse import quote

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.util.osutil import relative_uri

_LANGUAGES = {".py": "python", ".R": "r", ".yaml": "yaml", ".cff": "yaml", ".toml": "toml"}
_NOT_LISTED = {"__pycache__", "store", "_build"}


def address(app: Sphinx, path: Path) -> str:
    """Where a file or folder of the repository is, within the built folder."""
    name = path.relative_to(app.srcdir).as_posix()
    if path.is_dir():
        return f"{name}/listing.html"
    if (docname := app.env.path2doc(path)) in app.env.found_docs:
        return f"{docname}.html"
    return f"{name}.html" if path.suffix in _LANGUAGES else name


def redirect_links(app: Sphinx, doctree: nodes.document) -> None:
    """MyST makes a download of a link to a file, and cannot resolve one to a folder."""
    docname = app.env.docname
    page = Path(app.env.doc2path(docname))
    linked = app.env.metadata[docname].setdefault("linked_paths", [])
    for link in list(doctree.findall(_is_link_by_myst)):
        name = link["reftarget"].partition("#")[0]
        target = (page.parent / name).resolve()
        if name and target.exists() and target.is_relative_to(app.srcdir):
            linked.append(target)
            uri = quote(relative_uri(f"{docname}.html", address(app, target)))
            link.replace_self(nodes.reference("", "", *link.children, refuri=uri, internal=True))


def _is_link_by_myst(node: nodes.Node) -> bool:
    """Other than one to a page, which MyST resolves and checks by itself."""
    return (
        isinstance(node, addnodes.download_reference | addnodes.pending_xref)
        and node.get("reftype") == "myst"
        and node.get("refdomain") is None
    )


def publish_targets(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    """Copy the linked files, and give the pages for folders and source text."""
    assert isinstance(app.builder, StandaloneHTMLBuilder)
    linked = [path for page in app.env.metadata.values() for path in page.get("linked_paths", [])]
    for path in sorted({each for target in linked for each in _with_contents(target)}):
        name, place = path.relative_to(app.srcdir).as_posix(), address(app, path)
        if path.is_dir():
            body = _listing(app, path)
        elif path.suffix in _LANGUAGES:
            text = path.read_text(encoding="utf-8")
            body = app.builder.highlighter.highlight_block(text, _LANGUAGES[path.suffix])
        else:
            copy = Path(app.outdir, name)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
            continue
        context = {"title": escape(name), "body": f"<h1>{escape(name)}</h1>\n{body}"}
        yield place.removesuffix(".html"), context, "page.html"


def _entries(folder: Path) -> list[Path]:
    paths = sorted(folder.iterdir())
    return [path for path in paths if path.name not in _NOT_LISTED and path.name[0] != "."]


def _with_contents(path: Path) -> Iterator[Path]:
    yield path
    if path.is_dir():
        for entry in _entries(path):
            yield from _with_contents(entry)


def _listing(app: Sphinx, folder: Path) -> str:
    items = []
    for entry in _entries(folder):
        uri = quote(relative_uri(address(app, folder), address(app, entry)))
        label = f"{entry.name}/" if entry.is_dir() else entry.name
        items.append(f'<li><a href="{uri}">{escape(label)}</a></li>')
    return "\n".join(["<ul>", *items, "</ul>"])


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", redirect_links, priority=400)  # Before downloads are collected.
    app.connect("html-collect-pages", publish_targets)
