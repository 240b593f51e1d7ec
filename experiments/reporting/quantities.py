"""What a table or a plot can show: a metric's mean, a pooled metric, or a performance measure."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ffasm_core.errors import UserError, note, suggestion

from ..study.settings import Settings
from .design import METHOD, Design
from .drawing import drawable
from .goals import METRIC_GOALS, clear_best, measure_goal, read_goal
from .names import MAIN_MEASURES, MAIN_METRICS, MEASURE_NAMES, METRIC_NAMES, POOLED_NAMES, is_own
from .pooling import pool_ratios, pool_slope
from .statistics import INFINITE_COUNT, NAN_COUNT, MetricValues, describe_values
from .study_rows import StudyRows, estimand_rows, metric_values
from .terms import limits_about_truth, measure_terms

METRIC = "metric"  # Takes the place of a factor among a table's rows or columns.
_COUNTS = (NAN_COUNT, INFINITE_COUNT, "failed")
_POINT_COLUMNS = ["series", METRIC, "value", "mc_se", "replications", *_COUNTS, "best", "compared"]

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Quantity:
    """``name`` is the user's for it. Only a performance measure has the last two."""

    name: str
    heading: str
    goal: float | None = None
    estimand: str | None = None
    measure: str | None = None

    @property
    def target(self) -> float | None:
        return self.goal if self.goal is not None and math.isfinite(self.goal) else None


def of_metric(name: str) -> Quantity:
    return Quantity(name, (METRIC_NAMES | POOLED_NAMES).get(name, name), METRIC_GOALS.get(name))


def of_measure(estimand: str, measure: str, level: float) -> Quantity:
    heading, goal = MEASURE_NAMES.get(measure, measure), measure_goal(measure, level)
    return Quantity(f"{estimand}.{measure}", heading, goal, estimand, measure)


def find(
    rows: StudyRows, names: Sequence[str], labels: Mapping[str, str], better: Mapping[str, object]
) -> list[Quantity]:
    """The quantities that the user means, or the usual ones, under the user's words and goals."""
    found = [one for name in names or _usual(rows) for one in _meant(rows, name)]
    found = list({quantity.name: quantity for quantity in found}.values())
    goals = by_quantity("better", better, found)
    for place, quantity in enumerate(found):
        heading = labels.get(quantity.measure or quantity.name, quantity.heading)
        if quantity.estimand and len(rows.estimands) > 1:
            heading = f"{heading} of {labels.get(quantity.estimand, quantity.estimand)}"
        name = quantity.name
        goal = read_goal(name, goals[name]) if name in goals else quantity.goal
        found[place] = replace(quantity, heading=labels.get(name, heading), goal=goal)
    return found


def _usual(rows: StudyRows) -> list[str]:
    if rows.estimands:
        return list(MAIN_MEASURES)
    return [name for name in rows.metrics if name in MAIN_METRICS or is_own(name)]


def _meant(rows: StudyRows, name: str) -> list[Quantity]:
    """A column of the rows comes first. A bare measure stands for that of each estimand."""
    if name in rows.metrics or name in POOLED_NAMES:
        return [of_metric(name)]
    estimand, _, measure = name.rpartition(".")
    if measure in MEASURE_NAMES and not estimand:
        require_estimands(rows)
        each = [of_measure(estimand, measure, rows.level) for estimand in rows.estimands]
        return each if len(each) > 1 else [replace(each[0], name=name)]
    if measure in MEASURE_NAMES and estimand in rows.estimands:
        return [of_measure(estimand, measure, rows.level)]
    measures = [f"{one}.{measure}" for one in rows.estimands for measure in MEASURE_NAMES]
    known = [*rows.metrics, *(MEASURE_NAMES if measures else ()), *(measures if estimand else ())]
    if name in rows.estimands:
        raise UserError(f"{name} is an estimand. Name a measure of it, such as {name}.bias.")
    raise UserError(f"the study has no metric {name!r}. {suggestion(name, known)}")


def find_coverage(rows: StudyRows, names: Sequence[str], labels: Mapping[str, str]) -> Quantity:
    """The coverage of the one estimand that a zip plot is to show."""
    require_estimands(rows)
    meant = [name.removesuffix(".coverage") for name in names if name != "coverage"]
    estimand, *others = meant or rows.estimands
    if others or estimand not in rows.estimands:
        raise UserError(f"a zip plot shows one estimand. Name one of: {', '.join(rows.estimands)}.")
    return find(rows, [f"{estimand}.coverage"], labels, {})[0]


def require_estimands(rows: StudyRows) -> None:
    if not rows.estimands:
        raise UserError(
            "the study has no estimand. A scenario gives the truth by Sample(..., estimands=), "
            "and a method its estimate by Estimate(..., estimands=)."
        )


def by_quantity(
    argument: str, given: Mapping[str, _Value], quantities: Sequence[Quantity]
) -> dict[str, _Value]:
    """What the user gave by metric. A bare measure stands for that of each estimand."""
    if not isinstance(given, Mapping):
        raise UserError(f"{argument} must be a dict by metric, not {given!r}")
    found, used = {}, set()
    for quantity in quantities:
        for name in (quantity.measure, f"{quantity.estimand}.{quantity.measure}", quantity.name):
            if name is not None and name in given:
                found[quantity.name] = given[name]
                used.add(name)
    for name in given.keys() - used:
        shown = [quantity.name for quantity in quantities]
        raise UserError(f"{argument} names {name!r}, which is not shown. {suggestion(name, shown)}")
    return found


def evaluate(rows: StudyRows, design: Design, quantities: Sequence[Quantity]) -> pd.DataFrame:
    """A point for each of the design's series and each quantity that it has.

    It counts the values that were NaN or infinite, and the replications that ``failed``. It says
    whether it was ``compared`` with other methods, and whether it is the ``best`` of them.
    """
    shown, points = set(design.series), []
    for key in dict.fromkeys(design.data[series] for series in design.series):
        cell = _Cell(rows, rows.read_cell(key), shown)
        for quantity in quantities:
            points += _ranked(cell, quantity, design)
    table = pd.DataFrame(points, columns=_POINT_COLUMNS)
    having = table[METRIC][table[["replications", NAN_COUNT]].any(axis=1)]
    lacking = [quantity.name for quantity in quantities if quantity.name not in set(having)]
    if len(lacking) == len(quantities):
        raise UserError(f"none of these rows has a number for {', '.join(lacking) or 'any metric'}")
    if lacking:
        note(f"None of these rows has a number for {', '.join(lacking)}.")
    return table[~table[METRIC].isin(lacking)]


class _Cell:
    """The rows of the series that got the same data sets, of which some are ``shown``."""

    def __init__(self, study: StudyRows, tables: dict[str, pa.Table], shown: set[str]) -> None:
        self.study, self.tables = study, tables
        self.shown = [series for series in tables if series in shown]
        self._measures: dict[tuple[str, ...], Settings] | None = None

    def points(self, quantity: Quantity) -> Iterator[tuple[Settings, MetricValues | None]]:
        """Each with the terms whose mean it is, if it is a mean. One that only failed is blank."""
        for series in self.shown:
            rows = self.tables[series]
            failed = rows["status"].to_pylist().count("error")
            found, terms = self._point(series, quantity)
            blank = {"value": np.nan, "mc_se": np.nan, "replications": 0}
            counts = {NAN_COUNT: 0, INFINITE_COUNT: 0, "failed": failed}
            if found or failed == len(rows):
                yield {**blank, **counts, **found, "series": series, METRIC: quantity.name}, terms

    def _point(self, series: str, quantity: Quantity) -> tuple[Settings, MetricValues | None]:
        rows = self.tables[series]
        if quantity.estimand and quantity.measure:
            found = self._measured().get((series, quantity.estimand, quantity.measure))
            if found is None:
                return {}, None
            frame = estimand_rows(rows)
            terms = measure_terms(frame, quantity.estimand, quantity.measure, self.study.level)
            return describe_values(terms.values) | found, terms
        if numbers := metric_values(rows, [quantity.name]):
            found = describe_values(numbers[quantity.name].values)
            return found | {"value": found["mean"]}, numbers[quantity.name]
        if quantity.name in POOLED_NAMES:
            frame = rows.to_pandas(use_threads=False)
            pooled = {one[METRIC]: one for one in chain(pool_ratios(frame), pool_slope(frame))}
            return pooled.get(quantity.name, {}), None
        return {}, None

    def _measured(self) -> dict[tuple[str, ...], Settings]:
        if self._measures is None:
            found = self.study.measure_cell(self.tables).set_index(
                ["series", "estimand", "measure"]
            )
            self._measures = found.to_dict("index")
        return self._measures


def _ranked(cell: _Cell, quantity: Quantity, design: Design) -> list[Settings]:
    points, terms = {}, {}
    for point, its_terms in cell.points(quantity):
        points[point["series"]] = point
        if its_terms is not None and design.is_attainable(point["series"]):
            terms[point["series"]] = its_terms
    best, is_compared = None, quantity.goal is not None and len(terms) > 1
    if quantity.goal is not None:
        best = clear_best(
            {series: points[series]["value"] for series in terms}, terms, quantity.goal
        )
    return [point | {"best": s == best, "compared": is_compared} for s, point in points.items()]


def intervals_about_truth(rows: StudyRows, series: str, coverage: Quantity) -> pd.DataFrame:
    frame = estimand_rows(rows.file.read(series))
    return limits_about_truth(frame, str(coverage.estimand), rows.level).dropna()


def note_on_replications(points: pd.DataFrame) -> str:
    counts = points["replications"][points["replications"] > 0]
    fewest, most = (counts.min(), counts.max()) if len(counts) else (0, 0)
    span = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
    text = f"Each entry is from {span} replication{'' if most == 1 else 's'}."
    if points[list(_COUNTS)].any(axis=None):
        text += " Square brackets count failures and NaN, which are left out, and infinite values."
    return text


def note_what_plots_hide(
    design: Design, quantities: Sequence[Quantity], points: pd.DataFrame
) -> None:
    """A table counts these in its entries, for which a plot has no room."""
    is_left_out = points[[NAN_COUNT, "failed"]].any(axis=1)
    is_lost = (points["replications"] > 0) & drawable(points)["value"].isna()
    kinds = {"Failures or NaN are left out of": is_left_out, "Too large to draw:": is_lost}
    methods, headings = design.levels(METHOD), {one.name: one.heading for one in quantities}
    for words, is_affected in kinds.items():
        names = (
            f"{headings[p.metric]} of {methods[p.series]}" for p in points[is_affected].itertuples()
        )
        if listed := ", ".join(dict.fromkeys(names)):
            note(f"{words} {listed}. A table has the counts.")
