"""Write a study's folder from made-up rows, with no fits."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ffasm_experiments.storage.folder import refresh_rows
from ffasm_experiments.storage.rows import RowOrder
from ffasm_experiments.storage.store import OUTCOME_FIELDS, Store

Parameters = Mapping[str, object]


def write_study(
    output: Path, series: Iterable[tuple[Parameters, Parameters, pd.DataFrame]]
) -> None:
    """Each series has its scenario's parameters, its method's, and its rows by replication."""
    store = Store(output / "store")
    for scenario, method, rows in series:
        settings = {
            "case": "",
            "code": {"ffasm": "", "method": "", "scenario": ""},
            "kind": "simulation",
            "method": {"_target_": "made_up.method", **method},
            "protocol": {},
            "scenario": {"_target_": "made_up.scenario", "name": "made_up", **scenario},
            "seed": 1,
        }
        store.add_table(settings, _as_stored(rows))
    refresh_rows(output, RowOrder())


def _as_stored(rows: pd.DataFrame) -> pa.Table:
    usual = {"status": "ok", "message": "", "selected": "", "seconds": 0.0}
    outcomes = pd.DataFrame({"replication": rows.index, **usual}, rows.index).assign(**rows)
    columns = {name: pa.array(outcomes[name], kind) for name, kind in OUTCOME_FIELDS.items()}
    failed = (outcomes["status"] == "error").to_numpy()
    for name in rows.columns.difference(list(OUTCOME_FIELDS)):
        columns[name] = pa.array(rows[name].to_numpy(np.float64), mask=failed)
    return pa.table(columns)
