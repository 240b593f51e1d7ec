"""What a user can say about the part that each column plays in the analysis."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError

ROLES_OF_LABELS = ("groups", "strata")  # Their columns are read as text.


def _flag(metavar: str, purpose: str, **settings: object) -> dict[str, object]:
    return {"metavar": metavar, "help": purpose, **settings}


@dataclass(frozen=True)
class Lagging:
    """The arguments of ``Curves.from_lags``."""

    lags: int
    trend: float | None = None
    season: int | None = None
    weekday: bool = False


@dataclass(frozen=True)
class Roles:
    """Each field is also a flag of ``ffasm fit`` and ``ffasm read``.

    A column may stand in the file of the response, in that of the scalars, or in the curves' own.
    """

    response: Path | None = field(
        default=None, metadata=_flag("FILE", "a table of subject and y", type=Path)
    )
    response_column: str | None = field(
        default=None, metadata=_flag("NAME", "the column of y, in FILE or beside the curves")
    )
    response_series: str | None = field(
        default=None, metadata=_flag("NAME", "take y as this series' time average")
    )
    response_at: str | None = field(
        default=None, metadata=_flag("TIME", "take that series at this time instead")
    )
    event_column: str | None = field(
        default=None, metadata=_flag("COLUMN", "1 where y is the time of an event, 0 if censored")
    )
    censored_column: str | None = field(
        default=None, metadata=_flag("COLUMN", "the other way round: 0 for an event, 1 if censored")
    )
    entry_column: str | None = field(
        default=None, metadata=_flag("COLUMN", "when a subject came at risk, on the clock of y")
    )
    trials: str | None = field(
        default=None, metadata=_flag("COLUMN", "out of how many trials y is the successes")
    )
    positive: Sequence[str] = field(
        default=(),
        metadata=_flag(
            "VALUE",
            "a class of y, or a code of the event, to set against the rest",
            action="append",
        ),
    )
    scalars: Path | None = field(
        default=None, metadata=_flag("FILE", "a table of subject and scalar covariates", type=Path)
    )
    keep: Sequence[str] = field(
        default=(),
        metadata=_flag("NAME", "a covariate that is always in the model", action="append"),
    )
    weights: str | None = field(
        default=None, metadata=_flag("COLUMN", "how many subjects each one counts for")
    )
    relative_weights: bool = field(
        default=False,
        metadata={"action": "store_true", "help": "divide them by their mean, as for a survey"},
    )
    offset: str | None = field(
        default=None,
        metadata=_flag("COLUMN", "a known part of the linear predictor"),
    )
    exposure: str | None = field(
        default=None,
        metadata=_flag("COLUMN", "the time or population of a count; its logarithm is the offset"),
    )
    groups: str | None = field(
        default=None, metadata=_flag("COLUMN", "what related subjects share, such as their person")
    )
    strata: str | None = field(
        default=None,
        metadata=_flag("COLUMN", "for survival, what subjects with one baseline hazard share"),
    )
    order: str | None = field(
        default=None,
        metadata=_flag("COLUMN", "each subject's place in time; `subject` takes it from its name"),
    )
    unordered: bool = field(
        default=False,
        metadata={"action": "store_true", "help": "do not take names that are dates as that order"},
    )
    forward: bool = field(
        default=False,
        metadata={"action": "store_true", "help": "test by predicting later subjects from earlier"},
    )
    lags: int | None = field(
        default=None,
        metadata=_flag("N", "read a row per day, as series at the lags 0 to N", type=int),
    )
    trend: float | None = field(
        default=None,
        metadata=_flag(
            "DF", "then adjust for time, with so many degrees of freedom a year", type=float
        ),
    )
    season: int | None = field(
        default=None,
        metadata=_flag("PAIRS", "or for the season, with so many sines and cosines", type=int),
    )
    weekday: bool = field(
        default=False, metadata={"action": "store_true", "help": "or for the day of the week"}
    )
    log: Sequence[str] = field(
        default=(),
        metadata=_flag(
            "NAME", "take the logarithm of this covariate, response or offset", action="append"
        ),
    )
    exclude_subject: Sequence[str] = field(
        default=(), metadata=_flag("NAME", "a subject to leave out", action="append")
    )
    drop_unmatched: bool = field(
        default=False,
        metadata={"action": "store_true", "help": "leave out subjects that lack curves or y"},
    )

    @property
    def has_response(self) -> bool:
        return any([self.response, self.response_column, self.response_series])

    @property
    def lagging(self) -> Lagging | None:
        if self.lags is None:
            return None
        return Lagging(self.lags, self.trend, self.season, self.weekday)

    @property
    def columns(self) -> dict[str, str]:
        """The label that was given for each role that takes a column, other than y."""
        labels = {
            "event_column": self.event_column,
            "censored_column": self.censored_column,
            "entry_column": self.entry_column,
            "trials": self.trials,
            "weights": self.weights,
            "offset": self.offset,
            "groups": self.groups,
            "strata": self.strata,
            "order": self.order,
        }
        return {role: label for role, label in labels.items() if label}

    def with_exposure_as_offset(self) -> Self:
        if self.exposure is None:
            return self
        if self.offset is not None:
            raise UserError("--exposure sets the offset, so leave out --offset")
        log = self.log if self.is_logged(self.exposure) else (*self.log, self.exposure)
        return replace(self, offset=self.exposure, log=log)

    def is_logged(self, name: object) -> bool:
        return name_key(str(name)) in map(name_key, self.log)
