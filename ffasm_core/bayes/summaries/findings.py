"""The summaries that every fit reports: what is selected, how large it is, what explains y."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace

import numpy as np

from ...arrays import Floats, Ints
from ...scores.basis import Basis
from ..noise.law import NoiseLaw
from . import probabilities
from .bands import CoefFunction, coef_function
from .draws import Draws
from .shares import Shares, variance_shares
from .signals import Signal, named_covariates
from .slopes import Slope


@dataclass(frozen=True)
class Findings:
    """What the models say together. Covariates are numbered: curves, then selectable scalars.

    functions : β of each selected curve that has one.
    shares : None if there was only one model, which can tell neither these nor credible sets.
    stand_ins : where the factors and the background carry most of what is explained, the further
        covariates that are selected without them.
    attenuation : what predictions multiply the coefficients by.
    effect_sizes : the standard deviation of each selected covariate's effect, and else 0.
    """

    signals: tuple[Signal, ...]
    functions: tuple[CoefFunction, ...]
    shares: Shares | None
    stand_ins: Ints
    noise: NoiseLaw
    attenuation: float = 1.0
    effect_sizes: Floats = field(default_factory=lambda: np.empty(0))

    def known_shares(self) -> Shares:
        if self.shares is None:
            raise AttributeError("this model was stored by ffasm 0.1.0; fit it again to get that")
        return self.shares

    def credible_sets(self, level: float) -> list[Signal]:
        self.known_shares()
        smallest = (signal.smallest_set(level) for signal in self.signals)
        return [signal for signal in smallest if signal is not None]


def pooled(of_classes: Sequence[Findings]) -> Findings:
    """What holds for all classes together. They have the same signals, and each its own β."""
    first, *others = of_classes
    if not others:
        return first
    shares = np.mean([astuple(own.known_shares()) for own in of_classes], axis=0)
    sizes = np.sqrt(np.mean([own.effect_sizes**2 for own in of_classes], axis=0))
    return replace(first, functions=(), shares=Shares(*shares.tolist()), effect_sizes=sizes)


def summarise(draws: Draws, basis: Basis) -> tuple[Findings, Floats]:
    """The findings but for the stand-ins, and the (p,) coefficients of the selected covariates.

    One covariate is selected for each signal that is more probable than not. Its effect is the
    mean over the models that include it.
    """
    models, coefficients = draws.models, draws.coefficients
    signals = probabilities.signals(models)
    has_any = models.by_covariate(coefficients.is_member)
    has_straight = models.by_covariate(coefficients.is_member & draws.is_straight)

    functions = []
    of_blocks, of_covariates = np.zeros(len(coefficients.sizes)), np.zeros(models.n_selectable)
    kept = [Signal(np.array([g]), np.ones(1)) for g in models.kept_curves if has_any[:, g].any()]
    probable = [signal for signal in signals if signal.is_probable]
    for signal in sorted(probable + kept, key=lambda signal: signal.leader):
        g, members = signal.leader, signal.covariates
        shrinkage = signal.probability if draws.is_shrunk else 1.0
        of_covariates[g] = shrinkage / has_any[:, g].mean()
        if not has_straight[:, g].any():
            continue
        # Its β is whole in the models in which it has one, and 0 where no look-alike has either.
        straight_share = (
            has_straight[:, members].any(axis=1).sum() / has_any[:, members].any(axis=1).sum()
        )
        of_blocks[models.blocks_of(g)] = multiplier = (
            shrinkage * straight_share / has_straight[:, g].mean()
        )
        if g < len(basis.names):
            functions.append(coef_function(Slope(draws, basis, g), multiplier))

    findings = Findings(
        tuple(signals),
        tuple(functions),
        variance_shares(draws, named_covariates(signals)),
        np.empty(0, np.intp),
        draws.noise,
        draws.attenuation,
        of_covariates * np.sqrt(draws.covariances.effect_variances),
    )
    return findings, coefficients.included * np.repeat(of_blocks, coefficients.sizes)
