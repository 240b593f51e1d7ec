"""Responses as users write them, and the family that they call for."""

import shlex
from collections.abc import Mapping, Sequence

import pandas as pd

from ffasm_core.checks import listing
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError
from ffasm_core.families import Binomial, Cox, Family, Poisson, default_family, make_family
from ffasm_core.families.multinomial import MOST_CLASSES

from .roles import Roles
from .wording import joined

# It sorts before letters and digits, so the class that was asked for is the one that is modelled.
THE_REST = "(other)"
_FAMILY_OF_ROLE = {
    "event_column": Cox.name,
    "censored_column": Cox.name,
    "entry_column": Cox.name,
    "trials": Binomial.name,
    "exposure": Poisson.name,
}


def choose_family(name: str | None, y: pd.Series, roles: Roles) -> Family:
    """The one that is named, or that a flag calls for, or else that the response suggests."""
    source = f"--family {name}"
    for role, needed in _FAMILY_OF_ROLE.items():
        flag = f"--{role.replace('_', '-')}"
        if getattr(roles, role) and name is None:
            name, source = needed, flag
        elif getattr(roles, role) and name != needed:
            raise UserError(f"{flag} goes with --family {needed}, and not with {source}")
    family = make_family(name) if name else default_family(y)
    if family.is_survival and not (roles.event_column or roles.censored_column):
        raise UserError(
            f"{source} needs --event-column COLUMN, which says for whom y is the time of an "
            "event (1), and for whom only the end of the follow-up (0); or --censored-column "
            "COLUMN, which says it the other way round"
        )
    has_labels = family.has_classes and not roles.trials
    most_classes = MOST_CLASSES if family.has_predictor_per_class else 2
    if has_labels and y.nunique() > most_classes:
        raise UserError(_too_many_classes(y, most_classes))
    if not has_labels and not pd.api.types.is_numeric_dtype(y):
        raise UserError(f"{source} needs numbers, but {y.name!r} has {listing(y.unique(), 3)}")
    if (family.is_survival or roles.trials) and roles.is_logged(y.name):
        what = (
            "successes are counts" if roles.trials else "survival times count only by their order"
        )
        raise UserError(f"{what}, so fit them without --log")
    return family


def whole_response(y: pd.Series, columns: Mapping[str, pd.Series]) -> pd.Series | pd.DataFrame:
    """With the other columns that belong to it, as the estimators take it."""
    if "trials" in columns:
        return pd.DataFrame({"successes": y, "trials": columns["trials"]})
    if "event_column" not in columns:
        return y
    entry = {"entry": columns["entry_column"]} if "entry_column" in columns else {}
    return pd.DataFrame({"time": y, "event": columns["event_column"], **entry})


def _too_many_classes(y: pd.Series, most: int) -> str:
    classes = sorted(set(as_text(y)))
    example = shlex.quote(as_text(y).mode().iloc[0])
    limit = f"a fit takes at most {most}." if most > 2 else "binomial takes two."
    if len(classes) <= MOST_CLASSES:
        limit += " --family multinomial takes them all."
    message = (
        f"{y.name!r} has {len(classes)} classes ({listing(classes, 5)}), and {limit} "
        f"--positive {example} sets one against the rest; repeat that flag to join classes."
    )
    if pd.api.types.is_numeric_dtype(y):
        return f"{message} If these are amounts, leave out --family; if successes, add --trials."
    return message


def one_against_the_rest(y: pd.Series, positive: Sequence[str]) -> pd.Series:
    is_positive = is_any_of(y, positive)
    label = joined(sorted(set(as_text(y[is_positive]))), "or")
    return is_positive.map({True: label, False: THE_REST})


def as_text(values: pd.Series) -> pd.Series:
    return values.map(class_name)


def class_name(value: object) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def is_any_of(values: pd.Series, wanted: Sequence[str]) -> pd.Series:
    keys = as_text(values).map(name_key)
    for value in wanted:
        if not keys.eq(name_key(value)).any():
            there = listing(sorted(set(as_text(values))))
            raise UserError(f"--positive: {values.name!r} is never {value!r}; it has {there}")
    return keys.isin(set(map(name_key, wanted)))
