seed: 1
n_jobs: 1
on_change: stop
timeout: null
retry_failed: false
methods:
- ffasm
- mcp
- grmcp
- spline_group_lasso
method:
  ffasm:
    lambda_rule: 1se
  mcp:
    lambda_rule: 1se
  grmcp:
    lambda_rule: 1se
  spline_group_lasso:
    lambda_rule: 1se
factors: null
precision: null
metrics: {}
store_estimates: false
protocol:
  bandwidth: null
  n_components: auto
  scale: true
  n_factors: ratio
  K_max: 10
  C_n: 0
  penalty: mcp
  concavity: null
  cv: 5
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
  name: sparser
  cells:
  - application:
    - tecator
    - gasoline
    - sugar
    - dti_pasat
    - bike
    - life_expectancy
    - durable_goods
  - application:
    - dti_case
    - eeg
    protocol.concavity: 12
  - application:
    - pbcseq
    - london_ozone
    - victoria_peak
    - soil_nitrogen
  variants:
  - {}
  - case: with decoys
    application.decoys: true
