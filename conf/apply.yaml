defaults:
  - common
  - application: life_expectancy
  - protocol: application
  - backend: joblib
  - _self_
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

methods: [ffasm, mcp, grmcp, bayes_ffasm]
splits: 200
data_dir: null # a folder that holds the data; public data is downloaded otherwise
output: outputs/${application.name}
