"""Load an application's data, as the scenario of a study."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ffasm_core.checks import is_integer
from ffasm_core.errors import UserError, note

from ..applications.splits import Splits
from .fingerprint import digest
from .plan import Application, Component
from .settings import Settings

_FROM_FILES = "ffasm_experiments.applications.files.from_files"


def load_application(
    settings: Settings, data_dir: str | None, folders: Sequence[Path]
) -> Application:
    """Call the application's ``_target_`` with a folder; it returns the curves and the response.

    The folder is ``data_dir``. Without that it is None for the built-in applications, and the
    config folder for a user's own.
    """
    component = Component.find({"_target_": _FROM_FILES, "n_train": None, **settings}, folders)
    parameters = component.parameters
    n_train = parameters.pop("n_train")
    folder = None if data_dir is None else Path(str(data_dir)).expanduser()
    if folder is None and "curves" in parameters:
        folder = folders[0]
    curves, response = component.target()(folder, **parameters)
    y = np.array(curves.align(response), dtype=float)
    note(f"{component.name}: {len(y)} subjects and {len(curves.names)} covariates.")
    n_train = round(0.7 * len(y)) if n_train is None else n_train
    if not (is_integer(n_train) and 6 <= n_train <= len(y) - 2):
        raise UserError(
            f"n_train is {n_train}, but it must be at least 6 and leave 2 of the {len(y)} subjects"
        )
    arrays = [y, *(array for panel in curves.panels for array in (panel.values, panel.times))]
    parts = [component.fingerprint.encode(), repr(curves.names).encode()]
    fingerprint = digest([*parts, *(array.tobytes() for array in arrays)])
    return Application(component.settings, fingerprint, splits=Splits(curves, y, n_train))
