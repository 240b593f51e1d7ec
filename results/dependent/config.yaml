seed: 1
n_jobs: -1
on_change: stop
timeout: null
retry_failed: false
methods:
- bayes_ffasm
method: {}
factors: null
precision: null
metrics:
  sure_and_wrong:
    _target_: ffasm_experiments.simulation.dependent.sure_and_wrong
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
replications: 100
study:
  name: dependent
  cells:
  - scenario: dependent
    G: 8
    n: 200
    scenario.family:
    - gaussian
    - poisson
    scenario.autocorrelation:
    - 0
    - 0.8
    - 1
  variants:
  - case: no effect
  - case: one effect
    scenario.effect: 1
  - case: no effect, order hidden
    scenario.declared: false
