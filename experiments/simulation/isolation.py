"""Give each method its own copy of all that it is handed.

A read-only flag is not enough: it can be lifted, compiled code may ignore it, and it guards neither
an array's shape nor its base. A copy is made only when the method first looks at it, because most
methods never see the sample, and our own estimators read the original.
"""

import threading
from collections.abc import Callable
from copy import deepcopy
from dataclasses import fields, replace
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numpy as np

from ffasm_core.arrays import Floats
from ffasm_core.curves.container import Curves
from ffasm_core.curves.imputation import CurveModel, DeferredModel
from ffasm_core.scores.fpca import Scores, ScoreSettings

from .data import Problem, Sample
from .process import SharedWork, Surroundings, interlude

_Given = TypeVar("_Given", Problem, Sample)
_Subjects = tuple[Floats | Curves, Floats]

_ORIGINAL = "_original"
_COPYING = threading.RLock()  # A method's threads may all look at once.


def own_copy(original: _Given) -> _Given:
    """The problem or the sample for one method."""
    if type(original) not in _STAND_INS:  # A scenario's own subclass.
        copy = object.__new__(type(original))
        _fill(copy, original)
        return copy
    stand_in: object = object.__new__(_STAND_INS[type(original)])
    object.__setattr__(stand_in, _ORIGINAL, original)
    return cast(_Given, stand_in)


def uncopied(given: _Given) -> _Given:
    """The original of a copy that is not made yet. It is for our code that changes nothing."""
    return cast(_Given, _attributes(given).get(_ORIGINAL, given))


def lock_arrays(problem: Problem) -> None:
    """Make the data read-only, so that a method which writes to them by mistake is told."""
    for array in (problem.curves, problem.y, *(part for split in problem.splits for part in split)):
        _lock(array)


class NewSubjects:
    """A scenario's ``test``. It runs once, in the surroundings that the scenario left.

    ``seed`` is for the global generators. Each caller gets its own copy of the subjects.
    """

    def __init__(self, test: Callable[[], _Subjects], seed: int) -> None:
        self._test, self._seed, self._surroundings = test, seed, Surroundings()

    @cached_property
    def _drawn(self) -> SharedWork[_Subjects]:
        with interlude(self._surroundings, self._seed):
            return SharedWork.do(self._test)

    def __call__(self) -> _Subjects:
        curves, y = self._drawn.take()
        return _copy(curves), _copy(y)

    def __deepcopy__(self, memo: dict[int, object]) -> "NewSubjects":
        return self


class _StandIn:
    """Turns into a copy of its original, of that very class, when any attribute is first read.

    It swaps its class because the caller cannot tell which methods need a copy, and a copy for
    every one makes a replication of the paper's about a fifth slower.
    """

    def __getattribute__(self, name: str) -> Any:
        with _COPYING:
            if original := _attributes(self).get(_ORIGINAL):
                _fill(self, original)
                del _attributes(self)[_ORIGINAL]
                object.__setattr__(self, "__class__", type(original))
        return object.__getattribute__(self, name)


class _ProblemStandIn(_StandIn, Problem):
    pass


class _SampleStandIn(_StandIn, Sample):
    pass


_STAND_INS: dict[type, type] = {Problem: _ProblemStandIn, Sample: _SampleStandIn}


def _attributes(instance: object) -> dict[str, Any]:
    """``vars``, without waking a stand-in."""
    return cast(dict[str, Any], object.__getattribute__(instance, "__dict__"))


def _fill(copy: object, original: Problem | Sample) -> None:
    """Give ``copy`` the attributes that it has not been given already."""
    if isinstance(original, Problem):
        own = _copy_problem(original)
    else:
        names = [*vars(original), *(field.name for field in fields(original))]
        own = {name: _copy(getattr(original, name)) for name in dict.fromkeys(names)}
    for name in own.keys() - _attributes(copy).keys():
        object.__setattr__(copy, name, own[name])


def _copy_problem(original: Problem) -> dict[str, Any]:
    given = {f.name: _copy(getattr(original, f.name)) for f in fields(original) if f.init}
    problem = replace(original, **given)
    lock_arrays(problem)
    _lock(problem.grid)
    return vars(problem) | {"_score_source": partial(_copy_scores, original)}


def _copy_scores(original: Problem, settings: ScoreSettings) -> Scores:
    scores = original.scores(settings)
    model = scores.basis.curve_model
    # To copy the model of the gaps would be to fit it, which complete curves never need.
    return deepcopy(scores, {id(model): _ModelCopy(model)} if model else {})


class _ModelCopy(DeferredModel):
    def __init__(self, original: DeferredModel) -> None:
        self._original = original

    @cached_property
    def model(self) -> CurveModel:
        return deepcopy(self._original.model)


def _copy(value: Any) -> Any:
    """Only what has no copy at all, such as a module or an open file, stays shared."""
    try:
        return deepcopy(value)
    except Exception:  # Each library refuses in its own way.
        if type(value) is dict:
            return {key: _copy(item) for key, item in value.items()}
        if type(value) in (list, tuple):
            return type(value)(map(_copy, value))
        return value


def _lock(value: object) -> None:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
