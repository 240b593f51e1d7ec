# @package _global_
# The cells of the logistic study. The oracle is least squares, so it is left out.
replications: 100
methods: [ffasm, mcp, grmcp, bayes_ffasm]
study:
  name: survival
  shared: {scenario.family: cox, scenario.censoring: 0.3}
  cells:
    - {scenario: factor, G: 20, n: [100, 400], K: [1, 3, 6]}
    - {scenario: equicorrelated, G: 20, n: [100, 400], rho: [0, 0.5, 0.9]}
