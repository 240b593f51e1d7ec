"""When the covariates of a fit matter and by how much, as tables for its report."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM

from .fitting import Analysis
from .outcomes import class_name
from .wording import amount, chance, moment

_DIGITS_OF_WIDTH = 2  # An interval's ends are shown so that its width has so many digits.


def class_cells(analysis: Analysis) -> list[dict[str, str]]:
    """For each linear predictor, the cell that says whose it is, if there are several."""
    if not analysis.family.has_predictor_per_class:
        return [{}]
    return [{"Class": name} for name in analysis.classes]


def _class_cell(row: Mapping[Hashable, object]) -> dict[str, str]:
    return {"Class": class_name(row["class"])} if "class" in row else {}


def effects_shown(analysis: Analysis) -> pd.DataFrame:
    """For the covariates in the model, which are the selected and the kept ones."""
    assert analysis.effects is not None
    in_model = analysis.summary.index[analysis.summary["selected"]]
    rows = analysis.effects[analysis.effects["covariate"].isin(in_model)].to_dict("records")
    return pd.DataFrame(
        {
            "Covariate": row["covariate"],
            **_class_cell(row),
            "Change": (
                f"{row['level']} against {row['reference']}"
                if np.isnan(row["by"])
                else f"{amount(row['by'])} more"
            ),
            _heading(analysis): _with_interval(row["estimate"], row["lower"], row["upper"]),
        }
        for row in rows
    )


def windows_shown(analysis: Analysis) -> pd.DataFrame:
    model, rows = analysis.model, []
    assert isinstance(model, BayesFFASM) and analysis.windows is not None
    for window in analysis.windows.to_dict("records"):
        name, start, end = window["covariate"], window["start"], window["end"]
        by = analysis.amounts.get(name, 1.0)
        part = model.for_class(window["class"]) if "class" in window else model
        effect = np.array(part.effect(name, start, end, by))
        shown = effect if analysis.family.is_least_squares else np.exp(effect)
        rows.append(
            {
                "Curve": name,
                **_class_cell(window),
                "Times": moment(start) if start == end else f"{moment(start)} to {moment(end)}",
                "Probability": chance(window["probability"]),
                "Change": f"{amount(by)} more",
                _heading(analysis): _with_interval(*shown),
            }
        )
    return pd.DataFrame(rows)


def _heading(analysis: Analysis) -> str:
    return f"{analysis.family.words.measure.capitalize()} (95% interval)"


def _with_interval(estimate: float, lower: float, upper: float) -> str:
    if not 0 < upper - lower < np.inf:
        return f"{amount(estimate)} ({amount(lower)} to {amount(upper)})"
    decimals = max(_DIGITS_OF_WIDTH - 1 - int(np.floor(np.log10(upper - lower))), 0)
    if 0 < lower < upper / 10:  # A wide ratio would round its lower end to 0.
        decimals = max(decimals, _DIGITS_OF_WIDTH - 1 - int(np.floor(np.log10(lower))))
    texts = [f"{round(value, decimals) + 0.0:,.{decimals}f}" for value in (estimate, lower, upper)]
    return "{} ({} to {})".format(*texts)
