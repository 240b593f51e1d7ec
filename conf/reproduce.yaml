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
scenario: {} # changes to the study's scenarios, such as +scenario.family=binomial
applications: null # some data sets of a study of real data, such as [tecator,eeg]
data_dir: null # for a study of real data, a folder that holds them; they are downloaded otherwise
output: outputs/${study.name}
