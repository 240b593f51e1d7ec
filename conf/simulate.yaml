defaults:
  - common
  - scenario: factor
  - protocol: paper
  - backend: joblib
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

G: 50 # covariates
K: 3 # factors, in scenario=factor
rho: 0.5 # correlation, in scenario=equicorrelated
n: 100 # subjects
replications: 100
output: outputs/simulate
