"""LaTeX tables keep every cell and, as TeX itself measures them, fit the page."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from ffasm_experiments.reporting.formats import to_latex

METHODS = ["fFASM", "MCP", "grMCP", "bayes_ffasm", "ridge", "pls", "group_lasso", "extra_trees"]


def paired(rows, columns):
    labels = {"Cell": "equicorrelated, G=150, rho=0.9, n=400", "Difference": "fFASM − bayes_ffasm"}
    return pd.DataFrame(
        labels | {f"Metric {c}": f"{r}.{c:03} [-10.682, -0.973]" for c in range(columns)}
        for r in range(rows)
    )


def benchmark():
    means = dict.fromkeys([*METHODS, "mine"], "0.962 (0.003)")
    return pd.DataFrame([{"Set": "life_expectancy", **means}] * 10)


def awkward():
    names = ["W" * 90, "a long name " * 9, "[*$&%#_{}~^\\<>|\nρ λ β R²", ""]
    return pd.DataFrame({"Cell": names, "Method": names, "m" * 70: names, "Times": 1})


def test_each_value_appears_once_and_beside_its_labels():
    text = to_latex(paired(40, 9))
    values = [f"{r}.{c:03}" for r in range(40) for c in range(9)]
    lines = [line for line in text.splitlines() if line.startswith("equicorrelated,")]
    found = [value for line in lines for value in re.findall(r"& (\d+\.\d{3})", line)]
    assert sorted(found) == sorted(values)
    assert text.count("{[}$-$10.682, $-$0.973]") == len(values)
    assert text.count("Cell & Difference") == text.count(r"\begin{tabular*}") > 1


def test_ten_rows_of_nine_means_stay_in_one_piece():
    assert to_latex(benchmark()).count(r"\begin{tabular*}") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not on the PATH")
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
def test_tables_fit_the_page_with_no_package(size, tmp_path):
    body = "".join(map(to_latex, [paired(60, 9), benchmark(), awkward()]))
    in_float = rf"\begin{{table}}{to_latex(benchmark())}\end{{table}}"
    document = rf"\documentclass[{size}]{{article}}\begin{{document}}{body}{in_float}"
    (tmp_path / "page.tex").write_text(document + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "page.tex"]
    log = subprocess.check_output(command, cwd=tmp_path, text=True, errors="replace")
    assert "Overfull" not in log
