"""The table of ``summary()``."""

import html
import textwrap
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..arrays import Floats, block_sums
from ..scores.basis import Basis
from .scalars import Scalars

_WIDTH = 100


class _TableWithNotes(pd.DataFrame):
    """Prints its notes below itself. Whatever is derived from it is a plain DataFrame."""

    _metadata = ["_notes"]  # noqa: RUF012  So that pandas keeps it in a pickle.

    def __repr__(self) -> str:
        # In a narrow terminal, pandas would hide the middle columns.
        with pd.option_context("display.max_columns", None, "display.width", _WIDTH):
            table = super().__repr__()
        return "\n".join([table, "", *(textwrap.fill(note, _WIDTH) for note in self._notes)])

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in self._notes)
        return (super()._repr_html_() or "") + paragraphs


def with_notes(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if not notes:
        return table
    table = _TableWithNotes(table)
    table._notes = notes
    return table


def linear_effect_sizes(
    basis: Basis, coef: Floats, scalars: Scalars, scalar_coef: Floats
) -> Floats:
    """The standard deviation of each curve's part of z, and then of each scalar covariate's."""
    score_coef = coef[: len(basis.eigenvalues)]
    of_curves = np.sqrt(block_sums(basis.eigenvalues * score_coef**2, basis.counts))
    return np.append(of_curves, scalars.effects(scalar_coef))


def summary_table(
    basis: Basis, betas: list[Floats], scalars: Scalars, scalar_coef: Floats, effect_sizes: Floats
) -> pd.DataFrame:
    """One row for each curve, and then for each scalar covariate."""
    functions = zip(betas, basis.quadratures, strict=True)
    curves: dict[str, Collection[object]] = {
        "kind": ["curve"] * len(basis.names),
        "components": basis.counts,
        "effect": effect_sizes[: len(basis.names)],
        "integral": [beta @ quadrature for beta, quadrature in functions],
    }
    others: dict[str, Collection[object]] = {
        "kind": ["kept scalar" if kept else "scalar" for kept in scalars.kept],
        "components": scalars.sizes,
        "effect": effect_sizes[len(basis.names) :],
        "integral": [part[0] if len(part) == 1 else np.nan for part in scalars.split(scalar_coef)],
    }
    return pd.DataFrame(
        {column: [*curves[column], *others[column]] for column in curves},
        index=pd.Index([*basis.names, *scalars.names], name="covariate"),
    )
