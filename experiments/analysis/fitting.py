"""Fit the chosen method to a user's data, and cross-validate it beside the others."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ffasm_core import BayesFFASM
from ffasm_core.curves.labels import name_key
from ffasm_core.errors import UserError, suggestion
from ffasm_core.estimators.registry import SELECTORS
from ffasm_core.estimators.selector import Selector
from ffasm_core.estimators.threads import collect_warnings
from ffasm_core.estimators.training import Training, gather_training
from ffasm_core.families import Family
from ffasm_core.families.poisson import UnloggedOffsetError
from ffasm_core.penalized.splits import FORWARD

from .comparison import Comparison, compare
from .coverage import CurveCoverage
from .inputs import Inputs
from .outcomes import choose_family, class_name, whole_response
from .warned import USE_EXPOSURE, for_the_report

# The paper smooths the curves and keeps 99% of their variance. That can cut off the very detail
# that explains y, as in spectra, and a comparison would then show only that.
FULL_DETAIL = {"n_components": "auto", "bandwidth": None}
WITH_FULL_DETAIL = "{} (full detail)"
_ROLES_BY_ARGUMENT = {"sample_weight": "weights"} | {
    role: role for role in ("offset", "groups", "order", "strata")
}
_WORTH_WORKERS = 2.0  # Seconds of one fit. The folds of a quicker one end before workers pay off.


@dataclass(frozen=True)
class Choices:
    """The flags of ``ffasm fit`` that concern the model."""

    method: str | None = None
    family: str | None = None
    fdr: float | None = None
    full_detail: bool = False
    seed: int = 0
    effects: Sequence[str] = ()
    by: Mapping[str, float] = field(default_factory=dict)
    n_jobs: int | None = None


@dataclass(frozen=True)
class Analysis:
    """``training`` has the subjects that took part, and ``summary`` a row for each covariate."""

    inputs: Inputs
    coverage: list[CurveCoverage]
    choices: Choices
    family: Family
    training: Training
    method: str
    model: Selector
    summary: pd.DataFrame
    comparison: Comparison
    warnings: list[str]

    @property
    def selected(self) -> pd.DataFrame:
        """The rows of the summary that the data chose, which those of ``--keep`` are not."""
        summary = self.summary
        return summary[summary["selected"] & ~summary.index.isin(self.inputs.keep)]

    @property
    def classes(self) -> list[str]:
        """Their names, if each subject is of one."""
        if not self.family.has_classes or self.inputs.roles.trials:
            return []
        return list(map(class_name, self.model.classes_))

    @cached_property
    def parts(self) -> list[Selector]:
        """A model for each linear predictor: the model itself, or its part for each class."""
        return self.model._parts()

    @cached_property
    def integrals(self) -> pd.DataFrame:
        """Of each covariate's β, with a column for each of the ``parts``."""
        return pd.concat([part.summary()["integral"] for part in self.parts], axis=1)

    @cached_property
    def amounts(self) -> dict[str, float]:
        """Those of ``--by``, under the covariates' own names."""
        return _amounts(self.inputs, self.choices)

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        return self.model.effect_table(self.amounts) if isinstance(self.model, BayesFFASM) else None

    @cached_property
    def windows(self) -> pd.DataFrame | None:
        if not isinstance(self.model, BayesFFASM):
            return None
        return (
            self.model.windows()
            if self.choices.fdr is None
            else self.model.windows(self.choices.fdr)
        )

    @cached_property
    def curved_shapes(self) -> dict[str, str]:
        return self.model._curved_shapes() if isinstance(self.model, BayesFFASM) else {}

    @cached_property
    def joint_pairs(self) -> list[tuple[str, str, float]]:
        return self.model._probable_pairs() if isinstance(self.model, BayesFFASM) else []


def analyse(inputs: Inputs, coverage: list[CurveCoverage], choices: Choices) -> Analysis:
    if inputs.y is None:
        raise UserError("a fit needs a response")
    family = choose_family(choices.family, inputs.y, inputs.roles)
    y = whole_response(inputs.y, inputs.columns)
    if inputs.roles.strata and not family.is_survival:
        raise UserError("--strata goes with survival; for this response use --groups, or --keep")
    further = {argument: inputs.columns.get(role) for argument, role in _ROLES_BY_ARGUMENT.items()}
    method, models = _models(family, inputs, choices)
    model = models[method]
    if _amounts(inputs, choices) and not isinstance(model, BayesFFASM):
        raise UserError(f"{method} gives no table of effects; leave out --method or --by")
    start = time.perf_counter()
    try:
        with collect_warnings() as raised:
            model.fit(inputs.curves, y, **further)
        with collect_warnings():  # They are those of the fit.
            training = gather_training(inputs.curves, y, family, **further)
    except UnloggedOffsetError as error:
        raise UserError(f"{error.problem}; {USE_EXPOSURE}") from error
    except ValueError as error:
        raise UserError(f"cannot fit {method}: {error}") from error
    n_jobs = choices.n_jobs or (-1 if time.perf_counter() - start > _WORTH_WORKERS else 1)
    comparison = compare(
        training, models, family, inputs.keep, choices.seed, inputs.roles.forward, n_jobs
    )
    summary = _summary(model, choices.fdr)
    told = for_the_report(raised)
    return Analysis(
        inputs, coverage, choices, family, training, method, model, summary, comparison, told
    )


def _amounts(inputs: Inputs, choices: Choices) -> dict[str, float]:
    curves = inputs.curves
    unfit = {*curves.scalar_levels, *curves.adjustments}
    names = {name_key(n): n for n in curves.names + curves.scalar_names if n not in unfit}
    for name in choices.by:
        if name_key(name) not in names:
            hint = suggestion(name, names.values())
            raise UserError(f"--by: there is no curve or number called {name!r}. {hint}")
    return {names[name_key(name)]: amount for name, amount in choices.by.items()}


def _models(family: Family, inputs: Inputs, choices: Choices) -> tuple[str, dict[str, Selector]]:
    """The method to use, and all that are compared. Only the former keeps its own defaults."""

    def make(name: str, full_detail: bool) -> Selector:
        model: Selector = SELECTORS[name]()
        wanted = {"keep": inputs.keep or None, **(FULL_DETAIL if full_detail else {})}
        if inputs.roles.forward:
            wanted["cv"] = FORWARD
        if choices.effects:
            wanted["effects"] = list(choices.effects)
        settings = {key: value for key, value in wanted.items() if key in model.get_params()}
        return model.set_params(family=family.name, random_state=choices.seed, **settings)

    suitable = [name for name, kind in SELECTORS.items() if kind.supports(family)]
    method = choices.method or suitable[0]
    used = make(method, choices.full_detail)
    if choices.fdr is not None and not hasattr(used, "select"):
        raise UserError(f"--fdr needs probabilities, which {method} lacks; leave out --method")
    if choices.effects and "effects" not in used.get_params():
        raise UserError(f"{method} knows only straight effects; leave out --method or --effects")
    models = {method: used}
    for name in suitable:
        model = make(name, full_detail=True)
        if name != method:
            models[name] = model
        elif model.get_params() != used.get_params():
            models[WITH_FULL_DETAIL.format(name)] = model
    return method, models


def _summary(model: Selector, fdr: float | None) -> pd.DataFrame:
    """A false discovery rate replaces the method's own choice of curves."""
    summary = pd.DataFrame(model.summary())
    if fdr is None or not hasattr(model, "select"):
        return summary
    chosen = summary.index.isin(np.array(model.covariate_names_)[model.select(fdr)])
    by_default = summary["selected"]
    selected = np.where(summary["kind"] == "curve", chosen, by_default)
    summary = summary.assign(selected=selected, selected_without_fdr=by_default)
    return summary.sort_values("selected", ascending=False, kind="stable")
