seed: 1
n_jobs: -1
on_change: replace
timeout: null
retry_failed: false
methods:
- bayes_ffasm
- bayes_smooth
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
  name: windows
  cells:
  - scenario: windows
    G: 10
    n: 200
  variants:
  - case: boxes 0.8
  - case: boxes 0.97
    scenario.autocorrelation: 0.97
  - case: arches 0.8
    scenario.shape: arch
  - case: arches 0.97
    scenario.shape: arch
    scenario.autocorrelation: 0.97
  - case: ramps 0.8
    scenario.shape: ramp
  - case: triangles in one curve 0.8
    scenario.shape: triangle
    scenario.n_true: 1
