"""How the results of ``BayesFFASM`` are named in a stored model."""

from ..records import Record
from .averaging import Evidence, Findings
from .inference.posterior import Posterior
from .noise.tails import NoiseLaw
from .summaries.bands import CoefFunction
from .summaries.shares import Shares
from .summaries.signals import Signal

RECORDS = (
    Record(
        "evidence", Evidence, log_bayes_factors="log_bayes_factors", probabilities="probabilities"
    ),
    Record(
        "posterior",
        Posterior,
        columns="columns",
        mean="mean",
        root="root",
        noise_variance="noise_variance",
        dof="dof",
    ),
    Record(
        "findings",
        Findings,
        signals="signals",
        functions="functions",
        shares="shares",
        stand_ins="stand_ins",
        noise="noise",
        attenuation="attenuation",
    ),
    Record("signal", Signal, covariates="covariates", probabilities="probabilities"),
    Record(
        "coef_function",
        CoefFunction,
        covariate="covariate",
        probability="probability",
        mean="mean",
        scale="scale",
        shrinkage="shrinkage",
    ),
    Record(
        "shares",
        Shares,
        selected="selected",
        factors="factors",
        background="background",
        noise="noise",
    ),
    Record(
        "noise_law",
        NoiseLaw,
        weights="weights",
        dof="dof",
        group_variance="group_variance",
        overdispersion="overdispersion",
    ),
)
