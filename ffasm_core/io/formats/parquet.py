"""Parquet files."""

import pyarrow.parquet as pq

from .base import FileFormat, InputFile
from .sheets import MOST_CELLS, Sheet, require_within, sheet_from_table


def load_parquet(file: InputFile) -> list[Sheet]:
    parquet = pq.ParquetFile(file.path)
    n_cells = parquet.metadata.num_rows * parquet.metadata.num_columns
    require_within(file.path, n_cells, MOST_CELLS, "cells")
    return [sheet_from_table(str(file.path), file.path.stem, parquet.read())]


PARQUET = FileFormat("Parquet", (".parquet",), load_parquet, signature=b"PAR1")
