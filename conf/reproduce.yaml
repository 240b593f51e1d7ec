defaults:
  - common
  - protocol: paper
  - backend: joblib
  - _self_
  - study: paper
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

# A value here takes the place of the study's own, so G=20 runs only that column.
G: null
K: null
rho: null
n: null
scenario: {} # a name keeps only that scenario; +scenario.family=binomial changes them all
output: outputs/${study.name}
