"""A study's own metrics as components, and the scenarios whose estimates they may score later."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path

from ffasm_core.errors import UserError

from ..simulation.estimands import is_estimand_column
from ..simulation.metrics import BUILT_IN
from ..simulation.recording import is_free_name
from .given import Given, default_name, is_estimator
from .plan import Component
from .settings import Settings, identify, whole_as_integers

# A folder holds no code, but while this process lasts it can draw these scenarios' samples again.
_SCENARIOS_RUN: dict[str, Component] = {}


def given_metrics(metrics: object) -> dict[str, Given]:
    """From functions, or the dotted names of functions: in a dict, in a list, or one alone."""
    if not isinstance(metrics, Mapping):
        listed = metrics if isinstance(metrics, list | tuple) else [metrics] if metrics else []
        named = {default_name(metric).rpartition(".")[2]: metric for metric in listed}
        if len(named) < len(listed):
            raise UserError('two metrics have one name. Name them, as in metrics={"first": ...}')
        return given_metrics(named)
    return {name: _given_metric(name, metric) for name, metric in metrics.items()}


def _given_metric(name: str, metric: object) -> Given:
    if isinstance(metric, str):
        return Given({"name": name, "_target_": metric})
    if isinstance(metric, Mapping):
        return Given({**metric, "name": name})
    if not callable(metric) or is_estimator(metric):
        raise UserError(f"metric {name!r} must be a function, not {type(metric).__name__}")
    return Given.of(metric, name)


def find_metrics(
    configured: object, given: Mapping[str, Given], folders: Sequence[Path]
) -> tuple[Component, ...]:
    """The metrics of the config's ``metrics``, and those that were given as objects."""
    components = []
    for name, metric in (given_metrics(configured) | dict(given)).items():
        is_text = isinstance(name, str) and name
        if not is_text or name in BUILT_IN or is_estimand_column(name) or not is_free_name(name):
            raise UserError(f"a metric cannot be called {name!r}; the rows need that name")
        component = Component.find(metric.settings, folders, metric.parcel)
        try:
            inspect.signature(component.metric()).bind(None, None)
        except (TypeError, ValueError) as error:
            raise UserError(f"metric {name} must take (estimate, sample): {error}") from error
        components.append(component)
    return tuple(components)


def version_of(metric: Component) -> Settings:
    """All that a metric's numbers depend on, besides the estimate and the sample."""
    return {**metric.settings, "_code_": metric.fingerprint}


def remember_scenario(scenario: Component) -> None:
    key = identify([whole_as_integers(scenario.settings), scenario.fingerprint])
    _SCENARIOS_RUN[key] = scenario


def remembered_scenario(series: Settings) -> Component | None:
    return _SCENARIOS_RUN.get(identify([series["scenario"], series["code"]["scenario"]]))
