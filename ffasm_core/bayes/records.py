"""How the results of ``BayesFFASM`` are named in a stored model."""

from ..records import Record
from .averaging import OfPredictor
from .inference.coefficients import Coefficients, Moments
from .inference.posterior import Posterior
from .noise.law import NoiseLaw
from .noise.spread import Spread
from .summaries.bands import CoefFunction
from .summaries.covariances import Covariances
from .summaries.draws import Draws, ModelDraws
from .summaries.findings import Findings
from .summaries.known_groups import KnownGroups
from .summaries.probabilities import Evidence
from .summaries.shares import Shares
from .summaries.signals import Signal

RECORDS = (
    Record("evidence", Evidence, "log_bayes_factors probabilities"),
    Record("posterior", Posterior, "columns mean root noise_variance dof shift"),
    Record(
        "noise_law",
        NoiseLaw,
        "weights dof group_variance overdispersion drift_variance spread told_apart excess_zeros",
    ),
    Record("of_predictor", OfPredictor, "draws posterior findings known_groups"),
    Record("spread", Spread, "means log_multiples of_categories scale"),
    Record("known_groups", KnownGroups, "intercepts variances deviations"),
    Record(
        "findings", Findings, "signals functions shares stand_ins noise attenuation effect_sizes"
    ),
    Record("signal", Signal, "covariates probabilities"),
    Record("coef_function", CoefFunction, "covariate probability mean scale shrinkage"),
    Record("shares", Shares, "selected factors background noise kept"),
    Record("draws", Draws, "terms models coefficients covariances noise is_shrunk attenuation"),
    Record(
        "model_draws",
        ModelDraws,
        "shapes log_bayes_factors log_odds log_weights terms covariates n_selectable "
        "candidates lookalikes kept_curves",
    ),
    Record(
        "coefficients",
        Coefficients,
        "sizes root_scales n is_member included standing moments is_drawn draws",
    ),
    Record("moments", Moments, "block shape count coef squares prior_variance"),
    Record(
        "covariances",
        Covariances,
        "of_free of_columns of_unshared total unexplained effect_variances",
    ),
)
