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
  _target_: ffasm_experiments.applications.tracker.durable_goods
  name: durable_goods
  n_train: 32
  credit: 'The Opportunity Insights Economic Tracker (Chetty, Friedman, Hendren, Stepner
    and the Opportunity Insights Team, "The Economic Impacts of COVID-19: Evidence
    from a New Public Database Built Using Private Sector Data", 2020; https://tracktherecovery.org),
    with data from Affinity Solutions, Paychex, Intuit and the US Department of Labor.
    It stands in for the paper''s data.'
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
