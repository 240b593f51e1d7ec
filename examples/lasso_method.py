"""A method of your own: skglm's lasso on the scores, tuned on the study's hold-out."""

import numpy as np
from skglm import Lasso

from ffasm_core import Curves
from ffasm_experiments import Estimate, Problem


def fit(problem: Problem, n_alphas: int = 20) -> Estimate:
    scores = problem.scores()  # Shared with the other methods.
    spread = scores.matrix.std(axis=0)
    X, y = scores.matrix / spread, np.array(problem.y)
    alphas = np.abs(X.T @ (y - y.mean())).max() / len(y) * np.geomspace(1, 0.01, n_alphas)

    def held_out_error(alpha: float) -> float:
        return sum(
            np.sum((y[test] - Lasso(alpha).fit(X[train], y[train]).predict(X[test])) ** 2)
            for train, test in problem.splits
        )

    model = Lasso(min(alphas, key=held_out_error)).fit(X, y)

    def predict(curves: np.ndarray | Curves) -> np.ndarray:
        return model.predict(scores.basis.transform(problem.as_curves(curves)) / spread)

    return Estimate(scores.basis.expand(model.coef_ / spread), predict=predict)
