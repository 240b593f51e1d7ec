seed: 1
n_jobs: 1
on_change: replace
timeout: null
retry_failed: false
methods:
- ffasm
- mcp
- grmcp
- group_ffasm
- bayes_ffasm
- ridge
- oracle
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
replications: 30
study:
  name: stress
  cells:
  - scenario: stress
    G: 50
    K: 3
  variants:
  - case: as in the paper
  - case: flat spectrum
    scenario.shape: flat
  - case: high frequency
    scenario.shape: high
  - case: local bumps
    scenario.shape: bumps
  - case: all zero
    scenario.shape: zero
  - case: Legendre basis
    scenario.basis: legendre
    scenario.decay: 2
  - case: spline basis
    scenario.basis: splines
    scenario.decay: 1
  - case: no factors
    K: 0
  - case: weak factors
    scenario.factor_variance: 0.1
  - case: heavy tails
    scenario.noise_df: 3
  - case: 2 true
    scenario.n_true: 2
  - case: 15 true
    scenario.n_true: 15
  - case: n = 50
    n: 50
  - case: n = 400
    n: 400
  - case: smooth curves
    scenario: smooth
    G: 30
    K: 2
  - case: fading components
    scenario: smooth
    G: 30
    K: 2
    scenario.basis: brownian
    scenario.n_basis: 25
    scenario.decay: 3
    scenario.curve_noise: 0.09
  - case: look-alikes 0.9
    scenario: smooth
    G: 30
    K: 2
    scenario.look_alikes: 3
    scenario.own_correlation: 0.9
  - case: look-alikes 0.98
    scenario: smooth
    G: 30
    K: 2
    scenario.look_alikes: 3
    scenario.own_correlation: 0.98
  - case: dense truth
    scenario: smooth
    G: 30
    K: 2
    scenario.n_true: all
  - case: wild responses
    scenario: smooth
    G: 30
    K: 2
    scenario._target_: ffasm_experiments.simulation.smooth.WildSmooth
