"""What the paper adds to a study's output: an order, metrics, figures and verdicts."""

from collections.abc import Iterator

import pandas as pd

from ..reporting.drawing import Drawing
from ..reporting.formats import Section
from ..reporting.gallery import SpecialFigures
from ..reporting.results import Results, SpecialMetrics
from ..reporting.terminal import print_table
from ..storage.rows import RowOrder
from . import figures, sensitivity_figure, theory_figure
from .verdicts import RULE, UNDECIDED

_SCENARIOS = ("factor", "equicorrelated")
_CLAIMS_TITLE = "The paper's claims"

ROW_ORDER = RowOrder(
    scenarios=_SCENARIOS,
    methods=("ffasm", "mcp", "grmcp", "group_ffasm", "bayes_ffasm", "ridge", "oracle"),
    metrics=(
        *("imse", "null_imse", "tpr", "model_size", "type1", "type2", "false_selections", "r2"),
        *("log_loss", "auc", "deviance_gain", "c_index", "mean_deviance", "calibration_slope"),
        "lambda_is_last",
    ),
)
METRICS = SpecialMetrics(
    only_in_csv=("type1", "type1_most", "type1_all", "type2", "type2_any", "type2_all"),
    paired=("type1_all", "type2_all"),
)


def _draw(results: Results, summary: pd.DataFrame) -> Iterator[Drawing]:
    yield from figures.draw(summary)
    yield from sensitivity_figure.draw(results, summary)
    yield from theory_figure.draw(results, summary)


def _shows(summary: pd.DataFrame) -> pd.Series:
    is_sensitivity_study = (summary["case"] == sensitivity_figure.BASE_CASE).any()
    in_figures_1_to_4 = (summary["case"] == "") & summary["scenario"].isin(_SCENARIOS)
    return in_figures_1_to_4 | is_sensitivity_study


FIGURES = SpecialFigures(_draw, _shows, names="figure[1-4]|sensitivity|theory")


def claims_section(claims: pd.DataFrame) -> Section:
    columns = ("claim", "statement", "verdict", "evidence", "setting")
    table = claims[[name for name in columns if name in claims]]
    return Section(_CLAIMS_TITLE, [RULE], [table.rename(columns=str.capitalize)])


def print_claims(claims: pd.DataFrame) -> None:
    if claims.empty:
        return
    if (claims["verdict"] == UNDECIDED).all():
        print(f"{_CLAIMS_TITLE}: {UNDECIDED}.")
    else:
        print_table(claims[["claim", "verdict", "evidence"]], _CLAIMS_TITLE)
