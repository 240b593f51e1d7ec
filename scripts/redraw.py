"""Redraw the figures, tables and reports of the given folders, or of all published results."""

import sys
from pathlib import Path

from ffasm_experiments.cli.main import run

if __name__ == "__main__":
    published = (Path(__file__).resolve().parents[1] / "results").glob("*/replications.parquet")
    folders = sys.argv[1:] or sorted(str(rows.parent) for rows in published)
    sys.exit(max([run("report", [f"output={folder}"]) for folder in folders], default=0))
