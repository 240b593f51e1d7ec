"""Load an application's data, as the scenario of a study."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ffasm_core.checks import counted, is_integer
from ffasm_core.curves.order import are_dates, times_of_labels
from ffasm_core.errors import UserError, note

from ..applications.real_data import RealData
from ..applications.splits import Splits
from ..simulation.data import DEFAULT_FAMILY
from .fingerprint import digest
from .plan import Application, Component
from .settings import Settings, canonical

_FROM_FILES = "ffasm_experiments.applications.files.from_files"


def load_application(
    settings: Settings,
    data_dir: str | None,
    folders: Sequence[Path],
    loaded: dict[str, RealData] | None = None,
) -> Application:
    """Call the application's ``_target_`` with a folder, for the curves and the response.

    It returns those two, or a ``RealData``. The folder is ``data_dir``. Without that it is None for
    the built-in applications, and the config folder for a user's own. ``loaded`` keeps the data for
    a study's other cells.
    """
    component = Component.find({"_target_": _FROM_FILES, "n_train": None, **settings}, folders)
    parameters, loaded = component.parameters, {} if loaded is None else loaded
    n_train, with_decoys = parameters.pop("n_train"), parameters.pop("decoys", False)
    forward = parameters.pop("forward", False)
    for name, value in {"decoys": with_decoys, "forward": forward}.items():
        if not isinstance(value, bool):
            raise UserError(f"{name} must be true or false, not {value!r}")
    key = canonical([component.settings["_target_"], parameters])
    if key not in loaded:
        folder = None if data_dir is None else Path(str(data_dir)).expanduser()
        if folder is None and "curves" in parameters:
            folder = folders[0]
        loaded[key] = _read(component, folder, parameters)
    data, n = loaded[key], len(loaded[key].y)
    n_train = round(0.7 * n) if n_train is None else n_train
    if not (is_integer(n_train) and 6 <= n_train <= n - 2):
        raise UserError(
            f"n_train is {n_train}, but it must be at least 6 and leave 2 of the {n} subjects"
        )
    if forward and data.order is None:
        raise UserError("forward needs the subjects' places in time; name their column in `order`")
    fingerprint = digest([component.fingerprint.encode(), *_contents(data)])
    splits = Splits(
        data.curves, data.y, n_train, data.groups, data.family, with_decoys, data.order, forward
    )
    return Application(component.settings, fingerprint, splits=splits)


def _read(component: Component, folder: Path | None, parameters: Settings) -> RealData:
    data = component.target()(folder, **parameters)
    if not isinstance(data, RealData):
        curves, response = data
        data = RealData(curves, np.array(curves.align(response), dtype=float))
        if are_dates(curves.subjects):
            data = replace(data, order=times_of_labels(curves.subjects))
    covariates = counted(len(data.curves.names), "covariate")
    note(f"{component.name}: {len(data.y)} subjects and {covariates}.")
    if data.order is not None:
        note("The subjects have an order in time, so whole stretches of it are held out.")
    return data


def _contents(data: RealData) -> Iterator[bytes]:
    yield repr(data.curves.names).encode()
    yield data.y.tobytes()
    for panel in data.curves.panels:
        yield from (panel.values.tobytes(), panel.times.tobytes())
    if data.groups is not None:
        yield repr(data.groups.tolist()).encode()
    if data.order is not None:
        yield data.order.tobytes()
    if data.family != DEFAULT_FAMILY:
        yield data.family.encode()
