"""How messages and reports speak of a kind of response."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    """Each field fills the gap in one sentence. The defaults suit a numeric response.

    outcome : "Which curves explain …?", where {name} is the response's.
    rising : "goes with a higher …", where {label} is the class that is modelled.
    ratio : "0.7 doubles the …", where z is a logarithm.
    measure : what a table of effects shows, which is a ratio unless z is in the units of y.
    explained : "which raises … from 0.2 to 0.5", for 1 − ``Family.unexplained_share``.
    perfect_fit : "the model … perfectly", where the family ``separates``.
    predictions : "its … may be too extreme".
    separated : "the covariate separates …", along one of the family's ``contrasts``.
    """

    outcome: str = "{name}"
    rising: str = "value of {name}"
    ratio: str = "expected value"
    measure: str = "ratio"
    explained: str = "the share of deviance explained"
    perfect_fit: str = "fits the response"
    predictions: str = "predictions"
    separated: str = "subjects whose y is 0 from the rest"


OF_CLASSES = Words(
    rising="chance that {name} is {label}",
    ratio="odds",
    measure="odds ratio",
    perfect_fit="separates the classes",
    predictions="probabilities",
    separated="the classes",
)
