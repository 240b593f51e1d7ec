"""The simulation study, the applications and the ``ffasm`` command."""

from importlib import import_module
from typing import Any

# Imported on first use, so that `ffasm --help` loads no numerical library.
_HOMES = {
    "Estimate": ".simulation.data",
    "Problem": ".simulation.data",
    "Sample": ".simulation.data",
    "UserError": ".errors",
    "read_panel": ".panels.reader",
    "run_study": ".api",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
