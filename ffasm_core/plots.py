"""Plots of fitted models. Each returns a matplotlib figure, to save or to show in a notebook."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, wraps
from typing import Any, NamedTuple, ParamSpec

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from .arrays import Floats
from .checks import counted, listing
from .penalized.tuning import TunedPath
from .scores.basis import Basis
from .scores.factors import Factors, covariate_correlations

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_FONT = "DejaVu Sans"  # It comes with matplotlib.
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "SimHei")
_MOST_SHOWN = 30
_MOST_CORRELATED = 400

_Arguments = ParamSpec("_Arguments")


@contextmanager
def style() -> Iterator[None]:
    """The look of all figures."""
    settings: Any = {
        "font.family": _font_families(),
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.constrained_layout.use": True,
        "figure.dpi": 150,
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.parse_math": True,
        "text.usetex": False,
    }
    with mpl.rc_context(settings):
        yield


@cache
def _font_families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [_FONT, *[name for name in _CJK_FONTS if name in installed][:1]]


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Draw in the look of all figures, with installed fonts that have the labels' scripts."""

    @wraps(draw)
    def draw_styled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with style():
            figure = draw(*arguments, **keywords)
        use_fonts_for_labels(figure)
        return figure

    return draw_styled


def use_fonts_for_labels(figure: Figure) -> set[str]:
    """Give the labels installed fonts that have their scripts. Returns what none of them has."""
    labels = figure.findobj(Text)
    families, lacking = find_fonts(label.get_text() for label in labels)
    if len(families) > 1:
        for label in labels:
            label.set_fontfamily(families)
    return lacking


def find_fonts(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    """The font families that between them show these texts, and the characters that none has."""
    families = [_FONT]
    wanted = {letter for text in texts for letter in text if letter.isprintable()}
    lacking = wanted - _characters_of(font_manager.findfont(_FONT), wanted)
    for family, file in _installed_fonts().items() if lacking else ():
        if found := _characters_of(file, lacking):
            families.append(family)
            lacking -= found
        if not lacking:
            break
    return families, lacking


def _characters_of(file: str, wanted: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):  # It was removed after matplotlib listed it.
        return set()
    return {letter for letter in wanted if font.get_char_index(ord(letter))}


@cache
def _installed_fonts() -> dict[str, str]:
    """A file of each upright family, the usual ones for Chinese first."""
    manager = font_manager.fontManager
    # matplotlib lists the fonts once, and so does not know those that were installed later.
    for file in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(file)
    fonts = [
        font
        for font in manager.ttflist
        if font.style == "normal" and not font.name.replace(" ", "").startswith("LastResort")
    ]
    fonts.sort(key=lambda font: (font.name not in _CJK_FONTS, font.name, font.weight == 400))
    return {font.name: font.fname for font in fonts}


def plain(text: object, width: int = 40) -> str:
    """A user's text, wrapped, and kept from being read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=3, placeholder="…").replace("$", r"\$")


def _panels(count: int, if_none: str) -> tuple[Figure, list[Axes]]:
    """Small panels, up to three in a row, each with a line at 0."""
    columns = int(np.clip(count, 1, 3))
    rows = max(-(-count // columns), 1)
    figure = Figure(figsize=(max(2.8 * columns, 4), 2.1 * rows + 0.5))
    if not count:
        figure.text(0.5, 0.5, if_none, ha="center")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
    for ax in axes:
        ax.axhline(0, color="0.6", linewidth=0.6)
    return figure, axes


@styled
def level_effects(
    effects: Mapping[str, pd.DataFrame], pairs: Sequence[tuple[str, str, float]]
) -> Figure:
    """``pairs`` are the covariates that act together, with the probability of that."""
    figure, axes = _panels(len(effects), "No curve or number was selected.")
    for ax, (name, table) in zip(axes, effects.items(), strict=True):
        levels = table["level"]
        ax.fill_between(levels, table["lower"], table["upper"], color=COLORS[0], alpha=0.2, lw=0)
        ax.plot(levels, table["estimate"], color=COLORS[0])
        ax.set(title=plain(name, 32), xlabel="Level", ylabel="Effect")
        if partners := [a if b == name else b for a, b, _ in pairs if name in (a, b)]:
            ax.set_xlabel(plain(f"Level, with {listing(partners)} at its mean", 36))
    if effects:
        figure.suptitle("Over the levels in the data, with a 95% band", fontsize=9)
    if pairs:
        together = "; ".join(f"{first!r} and {second!r}" for first, second, _ in pairs)
        figure.supxlabel(plain(f"These also act together: {together}", 70), fontsize=8)
    return figure


@styled
def times(probabilities: Mapping[str, pd.Series], cumulative: Mapping[str, pd.DataFrame]) -> Figure:
    """A row for each curve. Its probabilities are indexed by the time."""
    if not probabilities:
        return _panels(0, "No curve was selected.")[0]
    figure = Figure(figsize=(7, 1.9 * len(probabilities) + 0.4))
    rows = figure.subplots(len(probabilities), 2, sharex="row", squeeze=False)
    for (left, right), (name, chances) in zip(rows, probabilities.items(), strict=True):
        left.fill_between(chances.index, chances, step="mid", color=COLORS[0], alpha=0.6, lw=0)
        left.axhline(0.5, color="0.2", linestyle=":", linewidth=0.8)
        left.set(title=plain(name, 32), xlabel="Time", ylabel="Probability", ylim=(0, 1.02))
        table = cumulative[name]
        right.axhline(0, color="0.6", linewidth=0.6)
        right.fill_between(
            table["time"], table["lower"], table["upper"], color=COLORS[0], alpha=0.2, lw=0
        )
        right.plot(table["time"], table["estimate"], color=COLORS[0])
        right.set(title="With a 95% band", xlabel="Time", ylabel="Effect up to then")
        left.ticklabel_format(axis="x", useOffset=False)
        left.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure


class Coefficients(NamedTuple):
    """The β of one linear predictor, and any bands, by the index of their curve."""

    functions: Mapping[int, Floats]
    bands: Mapping[int, tuple[Floats, Floats]]


def class_style(k: int) -> dict[str, Any]:
    """Dashes tell classes apart where the colours run out."""
    lap, place = divmod(k, len(COLORS))
    return {"color": COLORS[place], "linestyle": ("-", "--", ":")[lap % 3]}


def class_legend(figure: Figure, lines: Sequence[Any], labels: Sequence[object]) -> None:
    shown = [plain(label, 24) for label in labels]
    figure.legend(lines, shown, loc="outside lower center", ncols=min(len(shown), 4))


@styled
def coefficient_functions(
    basis: Basis, predictors: Sequence[Coefficients], classes: Sequence[object]
) -> Figure:
    """``classes`` name the predictors, if there are several."""
    figure, axes = _panels(len(predictors[0].functions), "No curve was selected.")
    for ax, g in zip(axes, predictors[0].functions, strict=True):
        for k, (functions, bands) in enumerate(predictors):
            look = class_style(k)
            if g in bands:
                ax.fill_between(basis.grids[g], *bands[g], color=look["color"], alpha=0.2, lw=0)
            ax.plot(basis.grids[g], functions[g], **look)
        ax.set(title=plain(basis.names[g], 32), xlabel="Time", ylabel="Weight β(t)")
        ax.ticklabel_format(axis="x", useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if predictors[0].bands:
        figure.suptitle("Best estimate, with a 95% band at each time", fontsize=9)
    if classes and axes:
        class_legend(figure, axes[0].lines[1:], classes)
    return figure


@styled
def tuning_path(tuning: TunedPath, effects: Mapping[str, Floats]) -> Figure:
    figure = Figure(figsize=(7.5, 5))
    top, bottom = figure.subplots(2, sharex=True)
    ranked = sorted(effects, key=lambda name: -effects[name][tuning.best])
    lines, labels = [], []
    for rank, name in enumerate(ranked):
        named = rank < len(COLORS) - 1 and effects[name][tuning.best] > 0
        color, layer = (COLORS[rank], 3) if named else ("0.8", 2)
        lambdas = tuning.lambdas[: len(effects[name])]
        marker = "o" if len(lambdas) == 1 else None
        (line,) = top.plot(
            lambdas, effects[name], color=color, zorder=layer, linewidth=1.2, marker=marker
        )
        if named:
            lines.append(line)
            labels.append(plain(name, 28))
    for ax in (top, bottom):
        chosen = ax.axvline(tuning.lambdas[tuning.best], color="0.3", linestyle=":")
    lines.append(chosen)
    labels.append("chosen λ")
    top.set(ylabel="Effect (SD of the term)")
    _lambda_axis(bottom, tuning.lambdas)
    _tuning_curve(bottom, tuning)
    band, band_label = bottom.get_legend_handles_labels()
    figure.legend([*lines, *band], [*labels, *band_label], loc="outside right upper")
    return figure


def _lambda_axis(ax: Axes, lambdas: Floats) -> None:
    """Falling and logarithmic, but linear from the least positive λ down to 0 if that is one."""
    ax.set_xlabel("λ")
    if len(lambdas) == 1:
        ax.set_xticks(lambdas)
        return
    if lambdas[-1] == 0:
        ax.set_xscale("symlog", linthresh=lambdas[-2], linscale=0.3)
    else:
        ax.set_xscale("log")
    ax.set_xlim(lambdas[0], lambdas[-1])


def _tuning_curve(ax: Axes, tuning: TunedPath) -> None:
    errors = tuning.errors
    if np.isnan(errors).all():
        ax.set_yticks([])
        ax.text(0.02, 0.5, "One λ was given, so none was tuned.", transform=ax.transAxes)
        return
    ax.plot(tuning.lambdas, errors, color=COLORS[3])
    spread = np.zeros(len(errors))
    if tuning.standard_errors is not None and np.isfinite(tuning.standard_errors).any():
        spread = np.nan_to_num(tuning.standard_errors)
        edges = errors - spread, errors + spread
        ax.fill_between(tuning.lambdas, *edges, color="0.85", label="± 1 standard error")
    # Errors can soar at the end of the path, which would flatten the part that matters.
    least = int(np.nanargmin(errors))
    low = errors[least] - spread[least]
    high = min(np.nanmax(errors + spread), low + 3 * (errors[0] + spread[0] - low))
    ax.set_ylabel("Held-out error")
    if high > low:
        ax.set_ylim(low - 0.08 * (high - low), high + 0.05 * (high - low))


@styled
def factor_eigenvalues(factors: Factors) -> Figure:
    figure = Figure(figsize=(5, 3.2))
    ax = figure.add_subplot(xlabel="Rank", ylabel="Eigenvalue of AᵀA", yscale="log")
    values = factors.eigenvalues[: max(20, factors.count + 5)]
    if len(values) == 0:
        ax.set_axis_off()
        figure.text(0.5, 0.5, "This estimator has no factors.", ha="center")
        return figure
    values = values[values > 1e-12 * values[0]]
    ranks, K = np.arange(1, len(values) + 1), factors.count
    ax.plot(ranks[:K], values[:K], "o", color=COLORS[0], label=f"factors (K = {K})")
    ax.plot(ranks[K:], values[K:], "o", color="0.4", fillstyle="none", label="the rest")
    ax.axvline(K + 0.5, color="0.3", linestyle=":")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return figure


@styled
def correlations(scores: Floats, factors: Factors, basis: Basis) -> Figure:
    figure = Figure(figsize=(10, 5))
    counts = basis.counts[:_MOST_CORRELATED]
    stages = {
        "Before": scores,
        f"After removing {factors.count} factor(s)": factors.remove_from(scores),
    }
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (title, values) in zip(axes, stages.items(), strict=True):
        shown = values[:, : counts.sum()]
        matrix = covariate_correlations(shown - shown.mean(axis=0), counts)
        image = ax.imshow(matrix, vmin=0, vmax=1, cmap="Blues", aspect="auto")
        ax.set(title=title, xlabel="Covariate")
        if len(counts) <= 40:
            names = [plain(name if len(name) < 30 else name[:28] + "…") for name in basis.names]
            size = min(9, 200 / len(names))
            ax.set_xticks(range(len(names)), names, rotation=90, fontsize=size)
            ax.set_yticks(range(len(names)), names, fontsize=size)
    if len(counts) < len(basis.counts):
        figure.suptitle(f"The first {len(counts)} of {len(basis.counts)} covariates", fontsize=9)
    figure.colorbar(image, ax=axes, shrink=0.7, label="RV coefficient (squared correlation)")
    return figure


@styled
def shares(values: pd.Series, label: str, threshold: float) -> Figure:
    """Bars for the largest of some probabilities or frequencies."""
    top = values.sort_values(ascending=False, kind="stable")[:_MOST_SHOWN]
    figure = Figure(figsize=(6.5, 1.1 + 0.2 * len(top)))
    ax = figure.add_subplot(xlabel=label, xlim=(0, 1), ylim=(len(top) - 0.5, -0.5))
    ax.barh(range(len(top)), top, color=[COLORS[0] if v >= threshold else "0.7" for v in top])
    ax.set_yticks(range(len(top)), [plain(name, 70) for name in top.index], fontsize=8)
    ax.axvline(threshold, color="0.2", linestyle=":")
    if len(top) < len(values):
        ax.set_title(f"The highest {len(top)} of {len(values)}")
    return figure


@styled
def evidence(
    probabilities: pd.Series,
    sets: Sequence[tuple[Sequence[str], float]],
    variance_shares: Mapping[str, float] | None,
    outliers: Sequence[object],
) -> Figure:
    """``sets`` has the names and the probability of each signal, the selected name first."""
    in_sets = [name for names, _ in sets for name in names]
    others = probabilities.drop(in_sets).sort_values(ascending=False, kind="stable")
    shown = [*in_sets, *others.index[:8]][:_MOST_SHOWN]
    height = 0.4 + 0.22 * len(shown)
    if not shown and variance_shares is not None:  # All covariates are kept.
        figure = Figure(figsize=(7, 2))
        _draw_shares(figure.add_subplot(), variance_shares)
        return figure
    if variance_shares is None:
        figure = Figure(figsize=(7, height + 1))
        top = figure.add_subplot()
    else:
        figure = Figure(figsize=(7, height + 2.3))
        top, bottom = figure.subplots(2, height_ratios=[height, 0.9])
        _draw_shares(bottom, variance_shares)
    _draw_probabilities(top, probabilities[shown], sets)
    if len(shown) < len(probabilities):
        top.set_title(f"{len(shown)} of {counted(len(probabilities), 'covariate')}", loc="right")
    if outliers:
        figure.supxlabel(plain(f"Discounted as outliers: {listing(outliers)}", 100), fontsize=8)
    return figure


def _draw_shares(ax: Axes, variance_shares: Mapping[str, float]) -> None:
    looks = {
        "kept": ("kept covariates", COLORS[6]),
        "selected": ("selected covariates", COLORS[0]),
        "factors": ("shared factors", COLORS[2]),
        "background": ("small effects of the others", COLORS[5]),
        "noise": ("noise", "0.7"),
    }
    parts = [part for part in looks if part in variance_shares]
    labels, colors = zip(*(looks[part] for part in parts), strict=True)
    bars = ax.barh(labels, [variance_shares[part] for part in parts], color=colors)
    ax.bar_label(bars, fmt="{:.0%}", padding=3, fontsize=8)
    ax.set(
        xlabel="Share of the variance of the response", xlim=(0, 1), ylim=(len(parts) - 0.5, -0.5)
    )


def _draw_probabilities(
    ax: Axes, probabilities: pd.Series, sets: Sequence[tuple[Sequence[str], float]]
) -> None:
    rows = {name: row for row, name in enumerate(probabilities.index)}
    kinds = {
        "selected": ([names[0] for names, _ in sets], COLORS[0]),
        "its look-alike": ([name for names, _ in sets for name in names[1:]], COLORS[6]),
    }
    ax.barh(range(len(rows)), probabilities, color="0.7")
    for label, (members, color) in kinds.items():
        if drawn := [name for name in members if name in rows]:
            ax.barh([rows[name] for name in drawn], probabilities[drawn], color=color, label=label)
    for names, probability in sets:
        if len(names) > 1 and names[-1] in rows:
            first, last = rows[names[0]], rows[names[-1]]
            ax.plot([1.02, 1.02], [first - 0.3, last + 0.3], color="0.2", clip_on=False)
            text = f"at least one of these: {min(probability, 0.99):.2f}"
            ax.text(1.04, (first + last) / 2, text, va="center", fontsize=8)
    ax.set(
        xlabel="Probability that the covariate matters", xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5)
    )
    ax.set_yticks(range(len(rows)), [plain(name, 50) for name in rows], fontsize=8)
    if sets:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, fontsize=8)
