"""A study's own metrics, and the performance of its estimands, over whatever factors it has."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.figure import Figure

from . import factor_plots
from .drawing import Drawing, numbered
from .names import is_own
from .quantities import Quantity, of_measure, of_metric
from .results import Results
from .study_rows import USUAL_LEVEL

_MEASURES = ("bias", "empirical_se", "mse", "coverage")
_IN_A_FIGURE = 4
_MOST_FIGURES = 5  # Of each kind.
_MOST_LOLLIPOP_CELLS = 8
_LEFT_OUT = " There is no room for the others here; `ffasm plot` draws any."


def draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    means = summary[[is_own(metric) for metric in summary["metric"]]].dropna(subset="mean")
    metrics = [of_metric(name) for name in means["metric"].unique()]
    starts = range(0, len(metrics), _IN_A_FIGURE)
    parts = {
        ", ".join(one.name for one in part): part
        for part in (metrics[start : start + _IN_A_FIGURE] for start in starts)
    }
    points = means[["series", "metric", "mc_se"]].assign(value=means["mean"])
    yield from _drawings(results, "metrics", "Means of", parts, points)

    measured = results.performance[results.performance["measure"].isin(_MEASURES)]
    measured = measured.dropna(subset="value")
    parts = {
        str(estimand): [of_measure(str(estimand), m, USUAL_LEVEL) for m in rows["measure"].unique()]
        for estimand, rows in measured.groupby("estimand", sort=False)
    }
    names = [f"{row.estimand}.{row.measure}" for row in measured.itertuples()]
    yield from _drawings(
        results, "performance", "Estimates of", parts, measured.assign(metric=names)
    )


def _drawings(
    results: Results, name: str, start: str, parts: dict[str, list[Quantity]], points: pd.DataFrame
) -> Iterator[Drawing]:
    for number, (subject, part) in enumerate(list(parts.items())[:_MOST_FIGURES], start=1):
        caption = f"{start} {subject}, with 95% Monte Carlo intervals."
        if number == _MOST_FIGURES < len(parts):
            caption += _LEFT_OUT
        shown = points[points["metric"].isin([quantity.name for quantity in part])]
        yield Drawing(numbered(name, number), _figure(results, part, shown), caption)


def _figure(results: Results, quantities: Sequence[Quantity], points: pd.DataFrame) -> Figure:
    plot = factor_plots.arrange(results.design, quantities, points, "lollipop")
    if len(plot.design.groups(plot.x)) <= _MOST_LOLLIPOP_CELLS:
        return factor_plots.draw_lollipops(plot)
    return factor_plots.draw_nested_loop(plot)
