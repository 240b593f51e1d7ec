"""Write a page for each name in the packages' ``__all__``, and list those pages in docs/api.md."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from sphinx.application import Sphinx

PACKAGES = ("ffasm_core", "ffasm_experiments")
OVERVIEW = "docs/api"


def exporters() -> dict[str, list[str]]:
    """The packages that export each public name. Its page goes under the first."""
    found: dict[str, list[str]] = {}
    for package in PACKAGES:
        for name in import_module(package).__all__:
            found.setdefault(name, []).append(package)
    return found


def own_methods(kind: type) -> list[str]:
    """The public methods, less those that scikit-learn or Python supplies."""
    return [
        name
        for name, method in inspect.getmembers(kind, inspect.isroutine)
        if not name.startswith("_") and getattr(method, "__module__", "").startswith(PACKAGES)
    ]


def page_text(name: str, packages: list[str]) -> str:
    thing = getattr(import_module(packages[0]), name)
    imports = " or ".join(f"``from {package} import {name}``" for package in packages)
    lines = [name, "=" * len(name), "", f".. currentmodule:: {packages[0]}", "", imports, ""]
    if not inspect.isclass(thing):
        return "\n".join([*lines, f".. autofunction:: {name}", ""])
    if methods := own_methods(thing):
        links = ", ".join(f":meth:`~{name}.{method}`" for method in methods)
        lines += [f"Methods: {links}", ""]
    lines.append(f".. autoclass:: {name}")
    for method in methods:
        lines += ["", f"   .. automethod:: {method}"]
    return "\n".join([*lines, ""])


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir, OVERVIEW)
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for name, packages in exporters().items():
        page = folder / f"{packages[0]}.{name}.rst"
        page.write_text(page_text(name, packages), encoding="utf-8")


def list_pages(app: Sphinx, docname: str, source: list[str]) -> None:
    if docname != OVERVIEW:
        return
    for package in PACKAGES:
        table = [".. autosummary::", "   :toctree: api", "   :signatures: none", ""]
        shared = []
        for name, (first, *others) in exporters().items():
            if package == first:
                table.append(f"   ~{package}.{name}")
            elif package in others:
                shared.append(f":obj:`~{first}.{name}`")
        if shared:
            table += ["", f"It also exports {', '.join(shared)}."]
        source[0] += "\n".join(["", f"## {package}", "", "```{eval-rst}", *table, "```", ""])


def keep_attribute_descriptions(
    app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """numpydoc would replace the class's description of a property by the property's first line.

    A backslash before the name, which is not shown, keeps it from finding the property.
    """
    if what != "class" or "Attributes" not in lines:
        return
    for number in range(lines.index("Attributes"), len(lines)):
        entry = re.match(r"(\w+) : ", lines[number])
        if entry and hasattr(thing, entry[1]):
            lines[number] = f"\\{lines[number]}"


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("source-read", list_pages)
    app.connect("autodoc-process-docstring", keep_attribute_descriptions, priority=400)
