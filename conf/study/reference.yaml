# @package _global_
# The cells for which there are independent values from R.
replications: 500
study:
  name: reference
  cells:
    - {scenario: factor, G: 20, K: [1, 3]}
    - {scenario: factor, G: 50, K: 6}
    - {scenario: factor, G: 100, K: 2}
    - {scenario: factor, G: 150, K: 4}
    - {scenario: equicorrelated, G: 20, rho: 0}
    - {scenario: equicorrelated, G: 50, rho: 0.5}
    - {scenario: equicorrelated, G: 100, rho: 0.9}
    - {scenario: equicorrelated, G: 150, rho: 0.3}
