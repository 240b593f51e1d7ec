"""A stored study, and the tables and plots that a paper needs of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ffasm_core.errors import UserError, suggestion
from ffasm_core.plots import style, use_fonts_for_labels

from .reporting import factor_plots, quantities
from .reporting.crosstable import Arrangement, Table, check_digits
from .reporting.design import METHOD, Design
from .reporting.drawing import drawable
from .reporting.quantities import METRIC, Quantity
from .reporting.study_rows import StudyRows
from .reporting.zip_plot import draw_zips
from .storage.rows import ROWS

Names = str | Sequence[str] | None


def load_study(
    folder: str | PathLike[str], reference: str | None = None, level: float = 0.95
) -> "Study":
    """Open the output folder of a study, for its tables, plots and performance measures.

    Parameters
    ----------
    folder : str or path
        The ``output`` of ``run_study`` or of a command.
    reference : str, default=None
        The method against which relative precision is measured. None is the first.
    level : float, default=0.95
        The nominal coverage of the estimands' intervals.

    Returns
    -------
    Study
        The rows as they are now. Load it again after another run.

    Raises
    ------
    UserError
        If the folder holds no study.

    Examples
    --------
    >>> import contextlib, io, tempfile
    >>> from ffasm_experiments import load_study, run_study
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
    ...     rows = run_study(G=8, methods=["ffasm", "mcp"], replications=2, n_jobs=1, output=folder)
    ...     study = load_study(folder)
    >>> study.factors
    ['method']
    """
    return Study(folder, reference, level)


class Study:
    """A stored study, as ``load_study`` opens it.

    A *factor* is any setting of a scenario, a method or the protocol, such as ``n``, and also
    ``scenario``, ``case`` and ``method``. A *metric* is a column of the rows, a pooled metric, or a
    performance measure: ``"bias"``, or ``"total.bias"`` for one of several estimands. No table or
    plot averages over a factor. One that you leave out gets rows or panels of its own.

    Parameters
    ----------
    folder : str or path
        The ``output`` of ``run_study`` or of a command.
    reference : str, default=None
        The method against which relative precision is measured. None is the first.
    level : float, default=0.95
        The nominal coverage of the estimands' intervals.

    Attributes
    ----------
    folder : pathlib.Path
        Where the study is.
    factors : list of str
        The factors that vary.
    metrics : list of str
        The metrics that are columns of the rows.
    estimands : list of str
        The estimands that some method estimates.

    Examples
    --------
    >>> import contextlib, io, tempfile
    >>> from ffasm_experiments import load_study, run_study
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
    ...     rows = run_study(G=8, methods=["ffasm", "mcp"], replications=2, n_jobs=1, output=folder)
    ...     study = load_study(folder)
    ...     latex = study.table(rows="n", metrics=["imse", "tpr"]).to_latex()
    ...     figure = study.plot("imse", kind="lollipop")
    >>> "n & fFASM & MCP & fFASM & MCP" in latex
    True
    """

    def __init__(
        self, folder: str | PathLike[str], reference: str | None = None, level: float = 0.95
    ) -> None:
        self.folder = Path(folder).expanduser().absolute()
        if not (self.folder / ROWS).exists() and (self.folder / "store").is_dir():
            raise UserError(
                f"the run in {folder} has not finished. To use the rows that it has so far, first "
                f"run `ffasm report output={folder}`."
            )
        if not 0 < level < 1:
            raise UserError(f"level must be between 0 and 1, such as 0.95, not {level!r}")
        self._open = partial(StudyRows, self.folder, reference, level)
        self._rows = self._open()

    @property
    def factors(self) -> list[str]:
        of_data, of_methods = self._rows.design.left_out([])
        return [*of_data, *of_methods]

    @property
    def metrics(self) -> list[str]:
        return list(self._rows.metrics)

    @property
    def estimands(self) -> list[str]:
        return list(self._rows.estimands)

    def __repr__(self) -> str:
        return f"<Study in {self.folder}, over {', '.join(self.factors) or 'no factor'}>"

    def performance(self, reference: str | None = None, level: float | None = None) -> pd.DataFrame:
        """Give the performance measures of each estimand, with their Monte Carlo errors.

        Parameters
        ----------
        reference : str, default=None
            The method against which relative precision is measured, if not the study's.
        level : float, default=None
            The nominal coverage, if not the study's.

        Returns
        -------
        pandas.DataFrame
            The factors, ``method``, ``estimand``, ``measure``, ``value`` and ``mc_se``.

        Raises
        ------
        UserError
            If the study has no estimand.
        """
        rows = self._rows
        if reference is not None or level is not None:
            level = rows.level if level is None else level
            return Study(self.folder, reference or rows.reference, level).performance()
        quantities.require_estimands(rows)
        return self._with_factors(rows.performance())

    def table(
        self,
        rows: Names = None,
        columns: Names = METHOD,
        metrics: Names = None,
        digits: int | Mapping[str, int] | None = None,
        labels: Mapping[str, str] | None = None,
        *,
        where: Mapping[str, object] | None = None,
        better: Mapping[str, str | float | None] | None = None,
        errors: bool = True,
    ) -> Table:
        """Tabulate metrics over factors, with Monte Carlo errors.

        A method is marked if it beats each other one in the table that got the same data, by more
        than their paired 95% interval. Methods that are given the truth take no part in that.

        Parameters
        ----------
        rows, columns : str or list of str, default=None and "method"
            Factors, the outermost first. ``"metric"`` may be among either, and is otherwise the
            outermost of the columns. Factors that vary and are left out are added.
        metrics : str or list of str, default=None
            None is bias, empirical standard error and coverage if there are estimands, and else
            the main built-in metrics and your own.
        digits : int or dict, default=None
            Decimals, for all metrics or by metric. None is 3, or more if the errors need them.
        labels : dict, default=None
            Plain text to show for a factor, a metric, an estimand, a method or a level, as in
            ``{"snr": "Signal", "snr=1": "weak", "ffasm": "Ours"}``.
        where : dict, default=None
            The level, or the levels in order, to keep of some factors.
        better : dict, default=None
            By metric, "lower", "higher", a target such as 0.05, or None to mark nothing. Your own
            metrics are marked only if they are named here.
        errors : bool, default=True
            Whether to show the Monte Carlo errors.

        Returns
        -------
        Table
            It has ``to_latex``, ``to_markdown`` and ``to_frame``.
        """
        check_digits(digits)
        rows, columns = _listed(rows), _listed(columns)
        design = self._design(where, labels, [*rows, *columns], also=[METRIC])
        shown = quantities.find(self._rows, _listed(metrics), design.labels, better or {})
        if isinstance(digits, Mapping):
            digits = quantities.by_quantity("digits", digits, shown)
        points = quantities.evaluate(self._rows, design, shown)
        design = design.only(points["series"].unique())
        of_data, of_methods = design.left_out([f for f in (*rows, *columns) if f != METRIC])
        rows += of_data
        (columns if METHOD in columns else rows).extend(of_methods)
        if METRIC not in (*rows, *columns):
            columns.insert(0, METRIC)
        return Table(Arrangement(design, shown, points, rows, columns, digits, errors))

    def plot(
        self,
        metric: Names = None,
        x: Names = None,
        col: Names = None,
        kind: str = "line",
        *,
        row: Names = None,
        where: Mapping[str, object] | None = None,
        labels: Mapping[str, str] | None = None,
        log: bool = False,
    ) -> Figure:
        """Plot metrics over factors, with 95% Monte Carlo intervals.

        Parameters
        ----------
        metric : str or list of str, default=None
            Each gets panels of its own. None is as in ``table``. A zip plot takes an estimand, or
            its coverage, or None if there is only one.
        x : str or list of str, default=None
            The factor along the axis of a line plot. For a nested-loop or a lollipop plot, the
            factors that make its cells, the outermost first; None is all. A zip plot takes these
            as ``row``.
        col : str or list of str, default=None
            Factors whose levels get a column of panels each.
        kind : {"line", "nested_loop", "zip", "lollipop"}, default="line"
            A zip plot ranks each replication's interval by how nearly it misses the truth.
        row : str or list of str, default=None
            Factors whose levels get a row of panels each.
        where : dict, default=None
            The level, or the levels in order, to keep of some factors.
        labels : dict, default=None
            Plain text to show for a factor, a metric, an estimand, a method or a level.
        log : bool, default=False
            Whether the metric's axis is logarithmic.

        Returns
        -------
        matplotlib.figure.Figure
            Save it with ``savefig``, or show it in a notebook.
        """
        kinds = [*factor_plots.KINDS, "zip"]
        if kind not in kinds:
            raise UserError(f"there is no kind of plot {kind!r}. {suggestion(str(kind), kinds)}")
        names, x, row, col = _listed(metric), _listed(x), _listed(row), _listed(col)
        design = self._design(where, labels, [*x, *row, *col])
        if kind == "zip":
            shown = [quantities.find_coverage(self._rows, names, design.labels)]
        else:
            shown = quantities.find(self._rows, names, design.labels, {})
        points = quantities.evaluate(self._rows, design, shown)
        quantities.note_what_plots_hide(design, shown, points)
        with style():
            if kind == "zip":
                intervals = partial(self._intervals, shown[0])
                figure = draw_zips(design, shown[0], points, intervals, [*row, *x], col)
            else:
                plot = factor_plots.arrange(design, shown, drawable(points), kind, x, row, col)
                figure = factor_plots.KINDS[kind](factor_plots.on_log_scale(plot) if log else plot)
        use_fonts_for_labels(figure)
        return figure

    def score(
        self,
        metrics: Mapping[str, Callable[..., object]],
        *,
        scenario: Callable[..., object] | Sequence[Callable[..., object]] | None = None,
        config_dir: str | PathLike[str] | None = None,
        data_dir: str | None = None,
    ) -> pd.DataFrame:
        """Apply new metrics to the stored estimates, with no new fits.

        The study must have run with ``store_estimates=True``. The numbers are stored with its rows,
        its report is written again, and its tables and plots then take the new metrics.

        Parameters
        ----------
        metrics : dict
            By name, functions of an ``Estimate`` and a ``Sample``, as for ``run_study``.
        scenario : callable or list of callable, default=None
            The function that ``run_study`` got, if that was in another Python process. The samples
            are drawn again, and a folder holds no code.
        config_dir : str or path, default=None
            The folder of your own scenarios, if the run had one.
        data_dir : str, default=None
            The folder of an application's data, if the run had one.

        Returns
        -------
        pandas.DataFrame
            The factors, ``method``, ``replication`` and the new metrics.
        """
        from . import workflow  # These are slow to import, and tables need neither.
        from .engine.scoring import score_stored

        scores = score_stored(self.folder, metrics, scenario, config_dir, data_dir)
        workflow.publish(self.folder, after_run=False)
        self._rows = self._open()
        return self._with_factors(scores)

    def _design(
        self,
        where: Mapping[str, object] | None,
        labels: Mapping[str, str] | None,
        factors: list[str],
        also: Sequence[str] = (),
    ) -> Design:
        """The series to show, once it is known that each of the ``factors`` is one."""
        for name, given in {"where": where, "labels": labels}.items():
            if not isinstance(given, Mapping | None):
                raise UserError(f"{name} must be a dict, not {given!r}")
        if not all(isinstance(text, str) for text in (labels or {}).values()):
            raise UserError('labels must be text, as in {"snr": "Signal", "snr=1": "weak"}')
        design = self._rows.design.where(where or {})
        for factor in factors:
            if factors.count(factor) > 1:
                raise UserError(f"{factor} is given twice, and can have only one place")
            if factor not in also:
                design.levels(factor)
        return replace(design, labels=labels or {})

    def _intervals(self, coverage: Quantity, series: str) -> pd.DataFrame:
        return quantities.intervals_about_truth(self._rows, series, coverage)

    def _with_factors(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the factors in place of ``series``."""
        keys = self._rows.design.keys.dropna(axis=1, how="all")
        factors = [*keys.columns.drop(METHOD), METHOD]
        joined = table.join(keys, on="series")[[*factors, *table.columns.drop("series")]]
        return joined.reset_index(drop=True)


def _listed(names: Names) -> list[str]:
    if names is None:
        return []
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) for name in listed):
        raise UserError(f"expected a name or a list of names, not {names!r}")
    return listed
