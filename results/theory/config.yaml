seed: 1
n_jobs: -1
on_change: verify
timeout: null
retry_failed: false
methods:
- ffasm
- mcp
- grmcp
method:
  score_error:
    _target_: ffasm_experiments.simulation.theory.score_error
    attainable: false
  factor_error:
    _target_: ffasm_experiments.simulation.theory.factor_error
    attainable: false
  truncation:
    _target_: ffasm_experiments.simulation.theory.truncation
    attainable: false
  linked_curves:
    _target_: ffasm_experiments.simulation.theory.linked_curves
  irrepresentable:
    _target_: ffasm_experiments.simulation.theory.irrepresentable
    attainable: false
  lasso_error:
    _target_: ffasm_experiments.simulation.theory.lasso_error
    attainable: false
  estimated_loss:
    _target_: ffasm_experiments.simulation.theory.estimated_loss
    attainable: false
  factor_rules:
    _target_: ffasm_experiments.simulation.theory.factor_rules
    attainable: false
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
replications: 200
study:
  name: theory
  shared:
    scenario: stress
    K: 3
    G: 10
    scenario.factor_variance: 1
    scenario.curve_noise: 0
  cells:
  - case: scores
    methods:
    - score_error
    scenario.decay: 2
    n:
    - 50
    - 100
    - 200
    - 400
    - 800
    - 1600
  - case: factors
    methods:
    - factor_error
    scenario.own_variance:
    - 0.01
    - 0.03
    - 0.1
    - 0.3
    - 1
    - 3
  - case: truncation
    methods:
    - truncation
    scenario.own_variance:
    - 0.1
    - 3
    scenario.curve_noise: 0.25
  - case: linked
    methods:
    - linked_curves
    K: 0
  - case: irrepresentable
    methods:
    - irrepresentable
    n: 400
    scenario.n_true: 2
    scenario.factor_variance:
    - 0.01
    - 0.1
    - 1
    - 10
    - 100
  - case: lasso
    methods:
    - lasso_error
    G: 30
    scenario.n_true: 2
    n:
    - 100
    - 200
    - 400
    - 800
    - 1600
  - case: loss
    methods:
    - estimated_loss
    scenario.decay: 2
    n:
    - 100
    - 200
    - 400
    - 800
    - 1600
  - case: rules
    methods:
    - factor_rules
    G: 20
    scenario.curve_noise: 0.25
    scenario.factor_variance:
    - 0.01
    - 0.02
    - 0.04
    - 0.08
    - 0.2
    - 1
