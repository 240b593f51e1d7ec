"""Run the nine reference cells at 500 replications, and compare every mean with R's."""

import sys
from pathlib import Path

import pandas as pd

from benchmarks.agreement import compare_means
from ffasm_experiments.api import run_study

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    output = ROOT / "outputs" / "reference"
    run_study(study="reference", output=output, on_change="replace")
    reference = pd.read_csv(ROOT / "tests" / "reference" / "cells.csv")
    table = compare_means(pd.read_csv(output / "summary.csv"), reference)
    print(table.loc[table["distance"].abs().nlargest(5).index].round(3).to_string(index=False))
    print(f"{table['agrees'].sum()} of {len(table)} means agree; the farthest are above.")
    sys.exit(0 if table["agrees"].all() else 1)
