"""A function in an R script, as a method of a study."""

import re
import weakref
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ffasm_core import Curves
from ffasm_core.arrays import Floats
from ffasm_core.errors import UserError, suggestion

from ..simulation.data import Estimate, Problem
from .convert import INPUTS, Predictor, curves_for_r, problem_for_r, result_from_r
from .session import RError, Session, find_rscript, session_for
from .wire import Handle, encode

R_TARGET = "ffasm_experiments.r_method"

_SOURCED = re.compile(rb"""^[^#\n]*?\bsource\(\s*(?:file\s*=\s*)?["']([^"'\n]+)["']""", re.M)
_checked: dict[tuple[str, str, str | None], dict[str, Any]] = {}  # By version, script, function.


def r_method(
    script: str | PathLike[str],
    function: str | None = None,
    _files_: Iterable[str | PathLike[str]] = (),
    **arguments: object,
) -> "RMethod":
    """Make a method of a function in an R script.

    Give it to ``run_study``, or name it as the ``_target_`` of a YAML file whose other keys are
    these parameters. Each worker starts R once, and calls ``set.seed`` before each fit.

    The function gets those of ``curves``, ``y``, ``grid``, ``family``, ``splits``, ``seed``,
    ``groups`` and ``scalars`` that it names as arguments, or all in a list if it names ``problem``.
    It returns a list with the fields of an ``Estimate``, or with metrics of its own. Indices count
    from 1.

    Parameters
    ----------
    script : str or path
        The R file, in the config folder or the current one. It counts as code, as do the files
        that it names in ``source()``.
    function : str, default=None
        The name of the function. None is ``fit``, or else the only function of the script.
    _files_ : iterable of str or path, default=()
        Further files, folders or patterns that count as code, and are sent to the workers.
    **arguments : dict
        Further arguments of the function: numbers, text, arrays, lists or dicts.

    Returns
    -------
    callable
        Takes a ``Problem``, and gives an ``Estimate`` or a dict. R's errors and warnings become
        Python's.

    See Also
    --------
    run_study : Compare methods. It first checks that R and the packages are there.

    Examples
    --------
    >>> from ffasm_experiments import r_method
    >>> methods = {"lasso": r_method("glmnet_method.R", alpha=1), "ffasm": "ffasm"}
    >>> methods["lasso"].arguments
    {'alpha': 1}
    """
    files = [_files_] if isinstance(_files_, str | PathLike) else _files_
    return RMethod(str(script), function, arguments, tuple(map(str, files)))


@dataclass(frozen=True)
class RMethod:
    """See ``r_method``. ``version`` identifies the files; without it each call looks at them."""

    script: str
    function: str | None = None
    arguments: Mapping[str, object] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    version: str = ""

    @property
    def name(self) -> str:
        return self.function or Path(self.script).stem

    def scripts(self, folders: Sequence[Path]) -> list[Path]:
        """The script in the first of ``folders`` that has it, and then those that it sources."""
        candidates = (folder / Path(self.script).expanduser() for folder in folders)
        first = next((path for path in candidates if path.is_file()), None)
        if first is None:
            raise UserError(f"there is no script {self.script} in {folders[0]}")
        found = [first]
        for script in found:  # It grows.
            for name in _SOURCED.findall(script.read_bytes()):
                path = first.parent / name.decode(errors="replace")
                if path.is_file() and path not in found:
                    found.append(path)
        return found

    def check(self) -> None:
        """Raise a ``UserError`` for what would make every fit fail. No R is left running."""
        find_rscript()
        key = self.version, Path(self.script).name, self.function
        if key not in _checked:
            try:
                with closing(Session(Path(self.script), quiet=True)) as session:
                    _checked[key] = session.describe(self.function)
            except RError as error:
                raise UserError(str(error)) from error
        self._check_arguments(_checked[key])

    def _check_arguments(self, description: Mapping[str, Any]) -> None:
        function, taken = f"{description['name'][0]}()", description["arguments"].tolist()
        for name, value in self.arguments.items():
            if name not in taken and "..." not in taken:
                raise UserError(f"{function} has no argument {name!r}. {suggestion(name, taken)}")
            try:
                list(encode(value))
            except (TypeError, ValueError) as error:
                raise UserError(f"the argument {name}: {error}") from error
        for name in description["required"].tolist():
            if name not in (*INPUTS, *self.arguments):
                raise UserError(
                    f"nothing sets the argument {name!r} of {function}. Give it a value; a study "
                    f"sets only {', '.join(INPUTS)}"
                )

    def __call__(self, problem: Problem) -> Estimate | dict[str, Any]:
        scripts = [Path(self.script)] if self.version else self.scripts([Path.cwd()])
        version = self.version or str(hash(tuple(script.read_bytes() for script in scripts)))
        session = session_for(scripts[0], version)
        name = session.describe(self.function)["name"]
        details = {"name": name, "inputs": problem_for_r(problem), "arguments": self.arguments}
        result = session.ask("fit", details)
        return result_from_r(result, problem, partial(_predictor, session, problem.grid))


def _predictor(session: Session, grid: Floats | None, handle: Handle) -> Predictor:
    def predict(curves: Floats | Curves) -> Floats:
        details = {"number": handle.number, "inputs": curves_for_r(curves, grid)}
        predictions = np.asarray(session.ask("predict", details), dtype=float)
        return predictions[:, 0] if predictions.shape[1:] == (1,) else predictions

    weakref.finalize(predict, session.released.append, handle.number)
    return predict
