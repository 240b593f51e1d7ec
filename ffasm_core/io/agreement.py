"""Bring the sheets to agree on the names of their subjects and covariates, and on their season."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..checks import listing
from ..curves.labels import name_key, printed
from .description import Season
from .extract import NAME_SEPARATOR, Observations
from .options import Known, ReadOptions
from .reading import Role, Source
from .timing import in_season
from .vocabulary import is_id_label, label_key

_PLAIN_TITLE = re.compile(r"(?i)(sheet|data|table|tabelle|feuil|hoja) ?\d*")


def with_one_key(parts: list[Observations], known: Known) -> list[Observations]:
    """Name the subjects alike, where one sheet goes by their codes and another by their names.

    The sheet with most of the response's names sets the key. Another follows it by way of a
    column that either of the two has beside its subjects.
    """
    if len(parts) == 1 or not any(part.attributes for part in parts):
        return parts
    leader = max(
        sorted(parts, key=lambda part: part.reading.place),
        key=lambda part: (len(_subject_keys(part) & known.subjects), len(_subject_keys(part))),
    )
    own_names = {name_key(name): name for name in leader.subjects.categories}
    by_label = {_subject_label(leader): own_names}
    for j, names in _other_keys(leader).items():
        by_label[leader.attributes[j].label] = {key: name for name, key in names.items()}
    return [part if part is leader else _following(part, own_names, by_label) for part in parts]


def _subject_keys(part: Observations) -> set[str]:
    return set(map(name_key, part.subjects.categories))


def _subject_label(part: Observations) -> str:
    return "".join(part.reading.labels(Role.SUBJECT))


def _other_keys(part: Observations) -> dict[int, dict[str, str]]:
    """For each column that tells the subjects apart, the ``name_key`` of each subject's cell."""
    return {
        j: {str(name): name_key(printed(cell)) for name, cell in attribute.values.items()}
        for j, attribute in part.attributes.items()
        if len(attribute.values) > 1
        and attribute.values.is_unique
        and (attribute.values.dtype == object or is_id_label(attribute.label))
    }


def _following(
    part: Observations, own_names: Mapping[str, str], by_label: Mapping[str, Mapping[str, str]]
) -> Observations:
    """Rename the part's subjects by the pair of columns that finds most of the leader's."""
    subjects = list(part.subjects.categories)
    columns = [(_subject_label(part), {name: name_key(name) for name in subjects})]
    columns += [(part.attributes[j].label, keys) for j, keys in _other_keys(part).items()]
    best: dict[str, str] = {}
    for position, (label, keys) in enumerate(columns):
        for leaders_label, leaders in by_label.items():
            if position > 0 and leaders is not own_names:
                continue  # One of the two has to be a column of subjects.
            found = {name: leaders[key] for name, key in keys.items() if key in leaders}
            is_by_chance = label_key(label) != label_key(leaders_label) and all(
                keys[name].isdecimal() for name in found
            )
            if len(found) > max(len(best), len(subjects) / 2) and not is_by_chance:
                best = found
    n_alike = len(_subject_keys(part) & own_names.keys())
    if len(best) <= 2 * n_alike:
        return part
    name, new_name = next((old, new) for old, new in best.items() if old != new)
    note = (
        f"{part.reading.place}: subjects are named as in the other files, {name!r} as {new_name!r}."
    )
    attributes = {
        j: replace(attribute, values=attribute.values.rename(index=best))
        for j, attribute in part.attributes.items()
    }
    part = replace(part, subjects=_renamed(part.subjects, best), attributes=attributes)
    return part.noted(note)


def with_distinct_series(parts: list[Observations], options: ReadOptions) -> list[Observations]:
    """Put the file's name before the covariates, where files call different series alike.

    Two downloads may each have a series "F" and a series "M", or each a "Sheet 1".
    """
    eligible = [
        k
        for k, part in enumerate(parts)
        if part.reading.subjects_from is not Source.SHEET
        and (options.each == "covariate" or _has_weak_names(part))
    ]
    clashing = _clashing({k: parts[k] for k in eligible}) if len(eligible) > 1 else set()
    titles = Counter(name_key(parts[k].reading.title) for k in clashing)
    parts = list(parts)
    for k in clashing:
        reading = parts[k].reading
        is_telling = titles[name_key(reading.title)] == 1 and not _is_plain(reading.title)
        prefix = reading.title if is_telling else _file_name(reading.place)
        names = {
            name: prefix if _is_plain(name) else f"{prefix}{NAME_SEPARATOR}{name}"
            for name in parts[k].covariates.categories
        }
        note = (
            f"{reading.place} has other series under the same names as another file or sheet, "
            f"so they are called {listing(names.values(), 3)}."
        )
        parts[k] = replace(parts[k], covariates=_renamed(parts[k].covariates, names)).noted(note)
    return parts


def _has_weak_names(part: Observations) -> bool:
    reading = part.reading
    if reading.covariates_from is Source.SHEET:
        return _is_plain(reading.title)
    return bool(reading.keys) and part.keys_are_guessed


def _is_plain(title: str) -> bool:
    return _PLAIN_TITLE.fullmatch(title) is not None


def _file_name(place: str) -> str:
    return PurePath(place.split(", sheet ")[0]).name.split(".")[0]


def _clashing(parts: Mapping[int, Observations]) -> set[int]:
    """The parts that give other values for most of the points that they share with another."""
    points = pd.concat(
        pd.DataFrame(
            {
                "subject": np.asarray(part.subjects),
                "covariate": np.asarray(part.covariates),
                "time": part.times,
                "value": part.values,
                "part": k,
            }
        ).dropna()
        for k, part in parts.items()
    )
    groups = points.groupby(["subject", "covariate", "time"], sort=False)
    is_shared = (groups["part"].transform("min") != groups["part"].transform("max")).to_numpy()
    differs = (groups["value"].transform("min") != groups["value"].transform("max")).to_numpy()
    shares = pd.Series(differs[is_shared]).groupby(points["part"].to_numpy()[is_shared]).mean()
    return set(shares.index[shares > 0.5])


def with_stored_titles(parts: list[Observations], known: Known) -> list[Observations]:
    """If a fit named a covariate after its file, one new file may stand in for that one."""
    stored = {r.title for r in known.readings if r.covariates_from is Source.SHEET}
    present = {name_key(name) for part in parts for name in part.covariates.categories}
    absent = [title for title in stored if name_key(title) in known.covariates - present]
    unknown = defaultdict(list)
    for k, part in enumerate(parts):
        title = part.reading.title
        if part.reading.covariates_from is Source.SHEET and name_key(title) not in known.covariates:
            unknown[title].append(k)
    if len(absent) != 1 or len(unknown) != 1:
        return parts
    ((title, positions),) = unknown.items()
    parts = list(parts)
    for k in positions:
        renamed = replace(parts[k], covariates=_renamed(parts[k].covariates, {title: absent[0]}))
        note = f"{renamed.reading.place} is taken to hold the model's covariate {absent[0]!r}."
        parts[k] = renamed.noted(note)
    return parts


def _renamed(names: pd.Categorical, new_names: Mapping[str, str]) -> pd.Categorical:
    renamed = np.array([new_names.get(name, name) for name in names.categories], dtype=object)
    codes, distinct = pd.factorize(renamed)
    return pd.Categorical.from_codes(codes[names.codes], pd.Index(distinct))


def with_one_season(parts: list[Observations]) -> list[Observations]:
    """If one file runs from November to April, the January of another comes after New Year too."""
    seasons = {
        part.reading.season: part.reading.time_style for part in parts if part.reading.season
    }
    if not seasons:
        return parts
    season = Season(min(each.start for each in seasons), max(each.length for each in seasons))
    return [
        _in_season(part, season) if part.reading.time_style in seasons.values() else part
        for part in parts
    ]


def _in_season(part: Observations, season: Season) -> Observations:
    reading, own = part.reading, part.reading.season
    if own == season or reading.description is None:
        return part

    def moved(times: Floats) -> Floats:
        of_calendar = np.where(times > own.length, times - own.length, times) if own else times
        return in_season(of_calendar, season)

    first, last = (
        replace(end, time=float(moved(np.array(end.time))))
        for end in (reading.first_time, reading.last_time)
    )
    description = replace(reading.description, season=season)
    reading = replace(reading, first_time=first, last_time=last, description=description)
    return replace(part, times=moved(part.times), reading=reading)
