seed: 1
n_jobs: 1
on_change: replace
timeout: null
retry_failed: false
methods:
- bayes_ffasm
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
replications: 12
study:
  name: bayes
  cells:
  - scenario: factor
    G:
    - 20
    - 50
    - 100
    - 150
    K:
    - 1
    - 2
    - 3
    - 4
    - 5
    - 6
  - scenario: equicorrelated
    G:
    - 20
    - 50
    - 100
    - 150
    rho:
    - 0
    - 0.1
    - 0.2
    - 0.3
    - 0.4
    - 0.5
    - 0.6
    - 0.7
    - 0.8
    - 0.9
