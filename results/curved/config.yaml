seed: 1
n_jobs: -1
on_change: replace
timeout: null
retry_failed: false
methods:
- bayes_ffasm
- bayes_smooth
- ridge
method: {}
factors: null
precision: null
metrics: {}
store_estimates: false
protocol:
  bandwidth: 0.2
  n_components: 0.99
  scale: false
  n_factors: ratio
  K_max: 10
  C_n: 0
  penalty: mcp
  concavity: null
  cv: holdout
  n_lambdas: 100
  lambda_min_ratio: null
  tol: 0.0001
  max_iter: 10000
backend:
  name: joblib
G: null
K: null
rho: null
n: null
scenario: {}
applications: null
replications: 40
study:
  name: curved
  cells:
  - scenario: curved
    G: 10
    n: 200
  variants:
  - case: linear
    scenario.effect: linear
  - case: optimum
    scenario.effect: optimum
  - case: threshold
    scenario.effect: threshold
  - case: swings
    scenario.effect: swings
  - case: product
    scenario.effect: product
  - case: no effect
    scenario.effect: none
