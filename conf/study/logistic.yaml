# @package _global_
# The oracle is least squares, so it is left out.
replications: 100
methods: [ffasm, mcp, grmcp, bayes_ffasm]
study:
  name: logistic
  shared: {protocol.concavity: 12} # grpreg's logistic MCP, which predicts better than that with 3
  cells:
    - {scenario: factor, scenario.family: binomial, G: 20, n: [100, 400], K: [1, 3, 6]}
    - scenario: equicorrelated
      scenario.family: binomial
      G: 20
      n: [100, 400]
      rho: [0, 0.5, 0.9]
