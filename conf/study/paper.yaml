# @package _global_
replications: 500
study:
  name: paper
  cells:
    - {scenario: factor, G: [20, 50, 100, 150], K: [1, 2, 3, 4, 5, 6]}
    - scenario: equicorrelated
      G: [20, 50, 100, 150]
      rho: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
