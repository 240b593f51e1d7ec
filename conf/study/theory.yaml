# @package _global_
# Each case is one small experiment. As in the paper's theory, Cov(f) = I and Cov(u) = ω·Λ.
replications: 200
method:
  score_error: {_target_: ffasm_experiments.simulation.theory.score_error, attainable: false}
  factor_error: {_target_: ffasm_experiments.simulation.theory.factor_error, attainable: false}
  truncation: {_target_: ffasm_experiments.simulation.theory.truncation, attainable: false}
  linked_curves: {_target_: ffasm_experiments.simulation.theory.linked_curves}
  irrepresentable: {_target_: ffasm_experiments.simulation.theory.irrepresentable, attainable: false}
  lasso_error: {_target_: ffasm_experiments.simulation.theory.lasso_error, attainable: false}
  estimated_loss: {_target_: ffasm_experiments.simulation.theory.estimated_loss, attainable: false}
  factor_rules: {_target_: ffasm_experiments.simulation.theory.factor_rules, attainable: false}
study:
  name: theory
  shared: {scenario: stress, K: 3, G: 10, scenario.factor_variance: 1, scenario.curve_noise: 0}
  cells:
    - {case: scores, methods: [score_error], scenario.decay: 2, n: [50, 100, 200, 400, 800, 1600]}
    - {case: factors, methods: [factor_error], scenario.own_variance: [0.01, 0.03, 0.1, 0.3, 1, 3]}
    - case: truncation
      methods: [truncation]
      scenario.own_variance: [0.1, 3]
      scenario.curve_noise: 0.25
    - {case: linked, methods: [linked_curves], K: 0}
    - case: irrepresentable
      methods: [irrepresentable]
      n: 400
      scenario.n_true: 2
      scenario.factor_variance: [0.01, 0.1, 1, 10, 100]
    - {case: lasso, methods: [lasso_error], G: 30, scenario.n_true: 2, n: [100, 200, 400, 800, 1600]}
    - case: loss
      methods: [estimated_loss]
      scenario.decay: 2
      n: [100, 200, 400, 800, 1600]
    - case: rules
      methods: [factor_rules]
      G: 20
      scenario.curve_noise: 0.25
      scenario.factor_variance: [0.01, 0.02, 0.04, 0.08, 0.2, 1]
