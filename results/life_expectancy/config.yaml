seed: 1
n_jobs: -1
on_change: replace
timeout: null
retry_failed: false
methods:
- ffasm
- mcp
- grmcp
- bayes_ffasm
method: {}
factors: null
precision: null
metrics: {}
store_estimates: false
application:
  _target_: ffasm_experiments.applications.gapminder.life_expectancy
  name: life_expectancy
  n_train: 30
  credit: Gapminder's Systema Globalis (CC BY 4.0), compiled from the World Bank,
    ILO, WHO, UN and others. It stands in for the paper's data, which are not public.
protocol:
  bandwidth: 0.2
  n_components: 0.99
  scale: true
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
splits: 200
