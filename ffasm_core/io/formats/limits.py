"""How large a file may be. The limits hold for what it has once it is unpacked."""

from dataclasses import dataclass
from pathlib import Path

from ...errors import UserError

MOST_BYTES = 1_000_000_000
MOST_CELLS = 100_000_000
MOST_COLUMNS = 100_000


def require_within(place: Path | str, size: int, most: int, unit: str) -> None:
    if size > most:
        raise UserError(
            f"{place} has {size:,} {unit} or more, and the limit is {most:,}; "
            "keep fewer series or time points"
        )


def require_shape(place: str, n_rows: int, n_columns: int) -> None:
    require_within(place, n_columns, MOST_COLUMNS, "columns")
    require_within(place, n_rows * n_columns, MOST_CELLS, "cells")


@dataclass
class Tally:
    """What a file has unpacked to so far. Its parts share one, and so share the limits."""

    n_bytes: int = 0
    n_cells: int = 0

    def add_bytes(self, place: str, count: int) -> None:
        self.n_bytes += count
        require_within(place, self.n_bytes, MOST_BYTES, "bytes unpacked")

    def add_cells(self, place: str, count: int) -> None:
        self.n_cells += count
        require_within(place, self.n_cells, MOST_CELLS, "cells")
