"""What the paper adds to a study's output: an order, metrics, figures and verdicts."""

import shutil
import textwrap
from collections.abc import Iterator

import pandas as pd

from ..reporting.drawing import Drawing
from ..reporting.formats import Details, Section
from ..reporting.gallery import SpecialFigures
from ..reporting.results import Results, SpecialMetrics
from ..storage.rows import RowOrder
from . import figures, sensitivity_figure, theory_figure
from .claims import BETWEEN_PARTS, find_studies
from .grid import LABELS, METHODS, Grid
from .verdicts import FAILS, HOLDS, PARTLY, RULE, UNDECIDED

_SCENARIOS = ("factor", "equicorrelated")
_CLAIMS_TITLE = "The paper's claims"
_LONGEST_LINE = 100
_INDENT = "    "
_TERMS = (
    "There are G covariates, of which six matter: four strongly (Type1) and two weakly (Type2). "
    "They share K factors in Scenario I (C1 to C8), and have correlation ρ in Scenario II (C9 to "
    "C14). The baselines are MCP and grMCP. IMSE is the error of the coefficient functions, and "
    "TPR the share of the six that a method selects. A selection frequency is how often it finds "
    "the covariates of a type, as in Figures 3 and 4."
)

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


def _is_in_figures(summary: pd.DataFrame) -> pd.Series:
    is_sensitivity_study = (summary["case"] == sensitivity_figure.BASE_CASE).any()
    in_figures_1_to_4 = (summary["case"] == "") & summary["scenario"].isin(_SCENARIOS)
    return in_figures_1_to_4 | is_sensitivity_study


FIGURES = SpecialFigures(
    _draw, _is_in_figures, theory_figure.is_of_theory, names="figure[1-4]|sensitivity|theory"
)


def claims_section(claims: pd.DataFrame) -> Section:
    if claims.empty:
        return Section(_CLAIMS_TITLE)
    parts = claims.assign(evidence=claims["evidence"].str.split(BETWEEN_PARTS, regex=False))
    counts = _readable(parts.explode("evidence"), "claim", "evidence")
    return Section(
        _CLAIMS_TITLE,
        [_verdict_counts(claims), _TERMS],
        [_readable(claims, "claim", "statement", "verdict", "reason")],
        details=[Details("Show the rule and the counts", [RULE], [counts])],
    )


def last_lambda_section(results: Results) -> Section:
    """The shares that the reasons of C3 and C8 speak of, if the rows have them."""
    tables = []
    for study in find_studies(results):
        if study.scenario == "factor" and len(table := shares_table(study.grid)):
            tables.append(table.assign(Setting=study.setting) if study.setting else table)
    text = (
        "This is the share of fits in Scenario I whose best λ was the last and smallest of the "
        "path, so that a smaller one might have been better. Where it is high, the end of the path "
        "limits how many covariates a method selects, which bears on C3 and C8. The paper does "
        "not say where its path ends. The command “ffasm reproduce study=sensitivity” tries a "
        "longer one."
    )
    return Section("Fits that chose the last λ", [text], tables)


def shares_table(grid: Grid) -> pd.DataFrame:
    """The share of fits that chose the last λ, with a row for each method and G."""
    shares = grid.last_lambda_shares(METHODS)
    if shares.empty:
        return pd.DataFrame()
    table = shares.map("{:.0%}".format).unstack(sort=False).add_prefix(f"{grid.symbol} = ")
    return table.rename(index=LABELS).reset_index(names=["Method", "G"])


def print_claims(claims: pd.DataFrame) -> None:
    if claims.empty:
        return
    if (claims["verdict"] == UNDECIDED).all():
        print(f"{_CLAIMS_TITLE}: {UNDECIDED}.")
        return
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE)
    print(f"{_CLAIMS_TITLE} (report.html and claims.csv have the counts)\n")
    for row in claims.to_dict("records"):
        setting = f" with {row['setting']}" if row.get("setting") else ""
        heading = f"{row['claim']}{setting}: {row['verdict']}. “{row['statement']}”"
        print(textwrap.fill(heading, width, subsequent_indent=_INDENT))
        print(
            textwrap.fill(row["reason"], width, initial_indent=_INDENT, subsequent_indent=_INDENT)
        )


def _readable(claims: pd.DataFrame, *columns: str) -> pd.DataFrame:
    shown = [name for name in (*columns, "setting") if name in claims]
    return claims[shown].rename(columns=str.capitalize)


def _verdict_counts(claims: pd.DataFrame) -> str:
    counts = claims["verdict"].value_counts()
    found = [f"“{v}” for {counts[v]}" for v in (HOLDS, PARTLY, FAILS, UNDECIDED) if v in counts]
    return (
        f"The verdict is {', '.join(found)}. The paper prints no simulation numbers, so the "
        "thresholds that stand for its words, such as “sharply”, are ours. We tightened the rules "
        "after the first results were known."
    )
