"""A scenario of your own: random walks that share one more walk, of which two matter."""

import numpy as np

from ffasm_experiments import Sample


def generate(rng: np.random.Generator, G: int, n: int, shared: float) -> Sample:
    grid = np.linspace(0, 1, 30)
    beta = np.zeros((G, len(grid)))
    beta[rng.choice(G, 2, replace=False)] = np.sin(np.pi * grid)

    def draw(count: int) -> tuple[np.ndarray, np.ndarray]:
        steps = rng.normal(size=(count, G, 30)) + shared * rng.normal(size=(count, 1, 30))
        curves = steps.cumsum(axis=2)
        return curves, np.trapezoid(curves * beta, grid).sum(axis=1) + rng.normal(size=count)

    return Sample(*draw(n), grid=grid, beta=beta, test=lambda: draw(200))
