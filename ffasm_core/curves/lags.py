"""From series with a row per time to curves over the lags, with a subject per row."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..checks import listing, require_between, require_integer, require_memory
from .panel import as_numbers
from .splines import SplineSize

TREND, SEASON, WEEKDAY = "trend", "season", "weekday"
_WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
_YEAR = pd.Timedelta(days=365.25)


@dataclass(frozen=True)
class Adjustments:
    """Scalar covariates that every model keeps, with the size of the spline of any that has one."""

    columns: dict[str, Floats | pd.Categorical]
    splines: dict[str, SplineSize | None]


def indexed_by_time(table: pd.DataFrame, time: str | None) -> pd.DataFrame:
    """By the named column, or by the only column of dates if the index just numbers the rows."""
    if not isinstance(table, pd.DataFrame):
        raise ValueError("the table must be a DataFrame, with a row per time")
    if time is not None and time not in table:
        raise ValueError(f"the table has no column {time!r}")
    dated = [name for name, column in table.items() if _are_dates(pd.Index(column))]
    if time is None and len(dated) == 1 and not _are_dates(table.index):
        time = dated[0]
    table = table if time is None else table.set_index(time)
    if table.index.hasnans:
        raise ValueError("some rows have no time")
    if table.index.has_duplicates:
        repeated = listing(map(str, table.index[table.index.duplicated()].unique()))
        raise ValueError(f"several rows have the time {repeated}; give one series at a time")
    return table


def lagged_values(table: pd.DataFrame, lags: int) -> Floats:
    """(rows, columns, lags + 1), with NaN where the table has no row or no value."""
    require_integer("lags", lags, 1)
    steps = _steps(table.index)
    if lags > steps.max(initial=0):
        raise ValueError(f"lags={lags} reaches further back than the table, from its last row")
    require_memory(32.0 * table.size * (lags + 1), f"A table with {lags} lags")
    series = [as_numbers(column, f"column {name!r}") for name, column in table.items()]
    values = np.column_stack([np.empty((len(table), 0)), *series])
    rows = pd.Index(steps).get_indexer(pd.Index((steps[:, None] - np.arange(lags + 1)).ravel()))
    with_gap = np.vstack([values, np.full(values.shape[1], np.nan)])  # An absent row is −1.
    lagged = with_gap[rows.reshape(len(table), -1)].transpose(0, 2, 1)
    if np.isnan(lagged[:, :, 1:]).all() and len(series):
        raise ValueError("no row has another within the lags; the times must be evenly spaced")
    return lagged


def adjustments_for(
    times: pd.Index, trend: float | None, season: int | None, weekday: bool, year: float | None
) -> Adjustments:
    found = Adjustments({}, {})
    if trend is not None:
        require_between("trend", trend, 0)
        years = _years(times, year)
        found.columns[TREND] = years
        found.splines[TREND] = SplineSize(max(round(trend * np.ptp(years)), 1))
    if season is not None:
        require_integer("season", season, 1)
        found.columns[SEASON] = _years(times, year) % 1
        found.splines[SEASON] = SplineSize(2 * season, is_periodic=True)
    if weekday:
        if not _are_dates(times):
            raise ValueError("adjusting for the day of the week needs dates as the times")
        days = _stamps(times).day_of_week
        found.columns[WEEKDAY] = pd.Categorical.from_codes(days, pd.Index(_WEEKDAYS))
        found.splines[WEEKDAY] = None
    return found


def _are_dates(times: pd.Index) -> bool:
    return isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) or times.inferred_type == "date"


def _stamps(times: pd.Index) -> pd.DatetimeIndex:
    stamps = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    return pd.DatetimeIndex(stamps).as_unit("us")


def _steps(times: pd.Index) -> Ints:
    """Each row's distance from the earliest, in the shortest step between two rows."""
    ticks = _ticks(times)
    ticks = ticks - ticks.min(initial=np.inf)
    step = np.diff(np.sort(ticks)).min(initial=np.inf)
    steps = ticks / step
    if uneven := list(map(str, times[np.abs(steps - steps.round()) > 0.01])):
        raise ValueError(f"the times must be evenly spaced, but {listing(uneven)} fall between")
    return steps.round().astype(np.intp)


def _ticks(times: pd.Index) -> Floats:
    """The times on a scale on which days, or months, are all equally long."""
    if not _are_dates(times):
        if not pd.api.types.is_numeric_dtype(times):
            raise ValueError(
                "the table's index must hold dates or numbers; convert it with pandas.to_datetime, "
                "or name the column of the times in `time`"
            )
        return times.to_numpy(float)
    stamps = _stamps(times)
    if len(set(stamps.time)) == 1:  # Else clocks that change for the summer would shift the days.
        stamps = stamps.tz_localize(None)
        if stamps.day.nunique() == 1 or stamps.is_month_end.all():
            return np.asarray(12 * stamps.year + stamps.month, dtype=float)
    return np.asarray((stamps - stamps.min()).total_seconds(), dtype=float)


def _years(times: pd.Index, year: float | None) -> Floats:
    if _are_dates(times):
        since_2000 = _stamps(times).tz_localize(None) - pd.Timestamp("2000-01-01")
        return 2000 + np.asarray(since_2000 / _YEAR, dtype=float)
    if year is None:
        raise ValueError("a trend or a season needs dates as the times, or the length of a `year`")
    require_between("year", year, 0)
    return _ticks(times) / year
