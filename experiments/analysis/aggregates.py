"""Subjects that are probably totals of other subjects, such as "World" among countries."""

import re
import shlex

import numpy as np

from ffasm_core import Curves
from ffasm_core.curves.labels import name_key

from .wording import quoted

_REGIONS = (
    "africa|asia|europe|oceania|americas?|caribbean|pacific|middle east|latin america|sub-saharan"
)
_QUARTERS = "(north|south|east|west)(ern)?|south-?east(ern)?|central|middle"
_NAME = re.compile(
    r"(the |arab )?world|wld|owid_wrl|global|(grand |sub-?)?total|all|overall|average"
    r"|全国|合计|总计|世界"
    r"|(world|all|total|rest of)[ ,:].*|.*[ (](total|average|aggregate)\)?"
    r"|european union.*|euro ?(area|zone).*|e[ua][ -]?\d\d(_\d{4})?|eu|oecd.*|g-?(7|20)"
    r"|.*\b(income|countries|economies|states|dividend)\b(?<!united states).*"
    rf"|(?!south africa$)(({_QUARTERS}) )?({_REGIONS})"
    rf"(( ?[&,(]| and | ({_QUARTERS}|{_REGIONS})).*)?"
)
_COUNTRY_OF_STATES = re.compile(r"federated|fed\. ")  # Micronesia.
_LEAST_PARTS = 5
_TOLERANCE = 0.01  # Published parts are rounded.
_MOST_FLAGS = 3


def aggregates_caution(curves: Curves) -> list[str]:
    """A sentence that names them and the flag that leaves them out, if there are any."""
    names, sums = [str(subject) for subject in curves.subjects], _sums_of_the_rest(curves)
    found = [name for i, name in enumerate(names) if i in sums or _sounds_like_one(name)]
    if not found or len(found) > len(names) / 2:  # Then such subjects are what is studied.
        return []
    flags = " ".join(f"--exclude-subject {shlex.quote(name)}" for name in found[:_MOST_FLAGS])
    more = ", and so on" if len(found) > _MOST_FLAGS else ""
    verb = "looks like a total" if len(found) == 1 else "look like totals"
    return [
        f"{quoted(found)} {verb} of other subjects, which would then count twice. "
        f"If so, add {flags}{more}."
    ]


def _sounds_like_one(name: str) -> bool:
    key = name_key(name)
    return _NAME.fullmatch(key) is not None and not _COUNTRY_OF_STATES.search(key)


def _sums_of_the_rest(curves: Curves) -> set[int]:
    """The subjects who, in some positive curve, equal the sum of all others at every time."""
    found: set[int] = set()
    for panel in curves.covariates():
        values = panel.values[0]
        if panel.times.ndim > 1 or (values < 0).any():
            continue
        values = values[:, np.sum(values > 0, axis=0) > _LEAST_PARTS]
        if values.shape[1] > 1:
            largest = int(np.nansum(values, axis=1).argmax())
            rest = np.nansum(values, axis=0) - values[largest]
            if np.allclose(values[largest], rest, rtol=_TOLERANCE, atol=0):
                found.add(largest)
    return found
