"""The simulation study, the applications and the ``ffasm`` command."""

from typing import TYPE_CHECKING

from ffasm_core.lazy import lazy_attributes

__all__ = [
    "Estimand",
    "Estimate",
    "Problem",
    "Sample",
    "Study",
    "Table",
    "UserError",
    "load_study",
    "r_method",
    "read_panel",
    "run_study",
]

if TYPE_CHECKING:
    from ffasm_core.errors import UserError
    from ffasm_core.io.reader import read_panel

    from .api import run_study
    from .r.method import r_method
    from .reporting.crosstable import Table
    from .simulation.data import Estimate, Problem, Sample
    from .simulation.estimands import Estimand
    from .stored_study import Study, load_study
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "Estimand": ".simulation.estimands",
            "Estimate": ".simulation.data",
            "Problem": ".simulation.data",
            "Sample": ".simulation.data",
            "Study": ".stored_study",
            "Table": ".reporting.crosstable",
            "UserError": "ffasm_core.errors",
            "load_study": ".stored_study",
            "r_method": ".r.method",
            "read_panel": "ffasm_core.io.reader",
            "run_study": ".api",
        },
    )


def __dir__() -> list[str]:
    return __all__
