"""The folder of a fit is all or nothing: its model and its reading are always those of one fit.

Both carry the fit's id, the model as the comment of its zip.
"""

import hashlib
import zipfile
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from ffasm_core import load_model, save_model
from ffasm_core.errors import UserError
from ffasm_core.estimators.selector import Selector

from ..storage.folder import locked
from .stored_reading import READING, StoredReading

MODEL = "model.npz"
_OF_EVERY_FIT = ("selected.csv", "coefficients.csv")


def save_fit(model: Selector, stored: StoredReading, folder: Path) -> None:
    save_model(model, folder / MODEL)
    contents = (folder / MODEL).read_bytes() + stored.to_text().encode()
    fit_id = hashlib.sha256(contents).hexdigest()[:16]
    with zipfile.ZipFile(folder / MODEL, "a") as archive:
        archive.comment = fit_id.encode()
    text = replace(stored, fit_id=fit_id).to_text()
    (folder / READING).write_text(text, encoding="utf-8", newline="\n")


def move_into_place(stage: Path, output: Path, outdated: Collection[str]) -> None:
    """Put the files of ``stage`` in the place of an earlier fit's, or else bring those back.

    The reading goes first and comes last, so that a process that is killed leaves none.
    """
    files = [path.relative_to(stage) for path in sorted(stage.rglob("*")) if path.is_file()]
    files.sort(key=lambda file: file.name == READING)
    aside = stage / "earlier"
    moves = [
        (output / file, aside / file)
        for file in dict.fromkeys([*reversed(files), *map(Path, outdated)])
    ]
    with locked(output):
        moves = [move for move in moves if move[0].is_file()]
        moves += [(stage / file, output / file) for file in files]
        done = []
        try:
            for source, target in moves:
                target.parent.mkdir(parents=True, exist_ok=True)
                done.append((source, target))
                source.replace(target)
        except BaseException:
            for source, target in reversed(done):
                if not source.exists():
                    target.replace(source)
            raise


def open_fit(folder: Path) -> tuple[Selector, StoredReading]:
    """A folder that ``save_model`` alone wrote to has no reading, and needs none."""
    path = folder / MODEL
    if not path.is_file():
        raise UserError(f"{folder} holds no {MODEL}; give the --output folder of `ffasm fit` first")
    stored = StoredReading.load(folder)
    try:
        model = load_model(path)
    except ValueError as error:
        raise UserError(str(error)) from error
    if not isinstance(model, Selector):
        raise UserError(f"{path} holds a model that does not predict")
    with zipfile.ZipFile(path) as archive:
        fit_id = archive.comment.decode("latin-1") or None
    is_of_a_fit = fit_id or all((folder / name).exists() for name in _OF_EVERY_FIT)
    if is_of_a_fit and not (folder / READING).is_file():
        raise UserError(
            f"{folder} lacks the {READING} of its model, which says how to read the files and on "
            "what scale to answer. Put it back, or run `ffasm fit` again."
        )
    if fit_id != stored.fit_id:
        raise UserError(
            f"the {MODEL} and the {READING} in {folder} are not of the same fit; "
            "run `ffasm fit` again"
        )
    return model, stored
