"""Measure speed and memory. Run it as `scripts/python scripts/benchmark.py [PART ...]`."""

import argparse
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    against_adelie,
    against_ncvreg,
    against_pandas,
    against_r,
    against_skglm,
    bayes,
    first_fit,
    growth,
    large,
    r_bridge,
    seeds,
    timing,
)

PARTS: dict[str, Callable[[argparse.Namespace], None]] = {
    "r": lambda given: against_r.run(given.pipeline, given.replications),
    "skglm": lambda given: against_skglm.run(given.replications // 4 + 1),
    "ncvreg": lambda _: against_ncvreg.run(),
    "adelie": lambda given: against_adelie.run(given.adelie, given.replications),
    "bayes": lambda given: bayes.run(given.replications, given.against),
    "seeds": lambda given: seeds.run(given.replications // 5 + 1),
    "bridge": lambda given: r_bridge.run(given.replications),
    "workers": lambda _: growth.workers(),
    "scaling": lambda _: growth.scaling(),
    "large": lambda _: large.run(),
    "first": lambda _: first_fit.run(),
    "driver": lambda _: growth.driver(),
    "pandas": lambda given: against_pandas.run(given.against),
    "reading": lambda _: growth.reading(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        metavar="PART",
        help=f"{', '.join(PARTS)}, or all; by default r, skglm, ncvreg and adelie",
    )
    parser.add_argument("--replications", type=int, default=10)
    parser.add_argument(
        "--pipeline",
        type=Path,
        default=against_r.PIPELINE,
        help="an R file that defines replication(scenario, G, K or rho), in place of ours",
    )
    parser.add_argument(
        "--against",
        type=Path,
        metavar="CHECKOUT",
        help="another checkout of this project, which the bayes and pandas parts time too",
    )
    parser.add_argument(
        "--adelie",
        type=Path,
        metavar="PYTHON",
        help="the Python of an environment with adelie, which needs NumPy 1",
    )
    given = parser.parse_args()
    if given.against and not (given.against / "ffasm_core/__init__.py").is_file():
        parser.error(f"--against must name a checkout, but {given.against} has no ffasm_core")
    if given.adelie and not given.adelie.is_file():
        parser.error(f"--adelie must name a Python program, but there is no {given.adelie}")
    chosen = (
        list(PARTS) if given.parts == ["all"] else given.parts or ["r", "skglm", "ncvreg", "adelie"]
    )
    if set(chosen) - set(PARTS) or given.replications < 1:
        parser.error(f"choose among {', '.join(PARTS)}, with at least one replication")
    print(timing.hardware())
    with threadpool_limits(1):
        for part in chosen:
            PARTS[part](given)


if __name__ == "__main__":
    main()
