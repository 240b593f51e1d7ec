"""Fingerprints of code that change with its meaning, and not with comments, docstrings or layout.

Only the standard library is used here, so that any Python can run this file.
"""

import ast
import hashlib
import warnings
from collections.abc import Iterable

# Fields that follow from the rest of the tree, or only say how something was written.
_WITHOUT_MEANING = frozenset({"ctx", "kind", "type_comment", "type_ignores"})


def digest(parts: Iterable[bytes]) -> str:
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part).digest())
    return total.hexdigest()[:12]


def meaning(source: bytes) -> bytes:
    """The syntax tree of a file as text. What is not Python is returned as it is.

    ``ast.dump`` would not do: each version of Python adds fields, and prints them in its own way.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Importing the file gives them, with its name.
            return _spell(ast.parse(source)).encode()
    except (SyntaxError, ValueError, RecursionError):
        return source


def _spell(value: object) -> str:
    if isinstance(value, list):
        items = [_spell(item) for item in value if not _does_nothing(item)]
        return f"[{','.join(items)}]"
    if isinstance(value, ast.Constant):
        return f"Constant({value.value!a})"
    if isinstance(value, ast.JoinedStr):
        return f"f{_spell(_merge_text(value.values))}"
    if isinstance(value, ast.AST):
        fields = []
        for name in sorted(value._fields):
            field = getattr(value, name, None)
            # A field that a later Python adds is empty in code that does not use it.
            if name not in _WITHOUT_MEANING and field is not None:
                spelled = _spell(field)
                if spelled != "[]":
                    fields.append(f"{name}={spelled}")
        return f"{type(value).__name__}({','.join(fields)})"
    return ascii(value)


def _does_nothing(node: object) -> bool:
    """Whether a statement is a docstring, or the ``pass`` or ``...`` that may stand for one."""
    is_bare_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_bare_constant or isinstance(node, ast.Pass)


def _merge_text(parts: list[ast.expr]) -> list[str | ast.expr]:
    """The parts of an f-string. Versions of Python cut its literal text in different places."""
    merged: list[str | ast.expr] = []
    text = ""
    for part in parts:
        if isinstance(part, ast.Constant):
            text += str(part.value)
        else:
            merged += [text, part]
            text = ""
    return [*merged, text]
