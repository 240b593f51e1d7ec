"""Scalar estimands: what a method says of one, and the columns of a row that hold it."""

from collections.abc import Mapping
from dataclasses import dataclass

# An estimand's columns are NAME.PART.
PARTS = ("true", "estimate", "se", "lower", "upper")
_NAMES_OF_SETTINGS = ("scenario", "method", "protocol")


@dataclass(frozen=True)
class Estimand:
    """A method's estimate of one number, such as a total effect.

    NaN for any part says that the method has none in this replication.

    Parameters
    ----------
    estimate : float
        The point estimate. It gives the bias, the empirical standard error, the mean squared error
        and the relative precision.
    se : float, default=None
        Its standard error. It gives the model standard error, the Wald test of a value of 0, and
        the normal interval where there are no limits.
    lower : float, default=None
        The lower limit of its confidence interval, which may be infinite.
    upper : float, default=None
        The upper limit, likewise.

    See Also
    --------
    Estimate : Holds a method's estimands by name, as ``Sample`` holds their true values.

    Examples
    --------
    >>> from ffasm_experiments import Estimand, Estimate
    >>> estimate = Estimate(estimands={"total": Estimand(0.7, se=0.1, lower=0.5, upper=0.9)})
    >>> estimate.estimands["total"].se
    0.1
    """

    estimate: float
    se: float | None = None
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        for part, value in vars(self).items():
            if value is not None or part == "estimate":
                object.__setattr__(self, part, _number(value, f"the {part} of an estimand"))
        if self.se is not None and self.se < 0:
            raise ValueError(f"the se of an estimand cannot be negative, and is {self.se:g}")
        if (self.lower is None) != (self.upper is None):
            raise ValueError("an estimand needs both lower and upper; one of them may be infinite")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError(f"an estimand's lower {self.lower:g} is above upper {self.upper:g}")


def as_estimands(given: Mapping[str, Estimand | float]) -> dict[str, Estimand]:
    """A bare number is a point estimate."""
    _check_names(given)
    return {
        name: value if isinstance(value, Estimand) else Estimand(value)
        for name, value in given.items()
    }


def as_truths(given: Mapping[str, float]) -> dict[str, float]:
    _check_names(given)
    return {name: _number(value, f"the true value of {name!r}") for name, value in given.items()}


def estimand_columns(
    truths: Mapping[str, float], estimates: Mapping[str, Estimand]
) -> dict[str, float]:
    """The parts that are given, of each estimand that the method estimates."""
    columns: dict[str, float] = {}
    for name, estimand in estimates.items():
        parts = {"true": truths.get(name), **vars(estimand)}
        columns |= {f"{name}.{part}": value for part, value in parts.items() if value is not None}
    return columns


def is_estimand_column(column: str) -> bool:
    name, _, part = column.rpartition(".")
    return bool(name) and part in PARTS and name.partition(".")[0] not in _NAMES_OF_SETTINGS


def _check_names(given: object) -> None:
    if not isinstance(given, Mapping):
        raise TypeError(f'estimands must be a dict, as in {{"total": ...}}, not {given!r}')
    for name in given:
        if not (isinstance(name, str) and is_estimand_column(f"{name}.true")) or name[:2] == "__":
            raise ValueError(f"an estimand cannot be called {name!r}")


def _number(value: object, what: str) -> float:
    try:
        return float(value.item() if hasattr(value, "item") else value)  # type: ignore[arg-type]
    except (TypeError, ValueError) as error:
        raise TypeError(f"{what} must be one number, not {value!r}") from error
