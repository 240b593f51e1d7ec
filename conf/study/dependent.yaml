# @package _global_
# Unrelated series, with and without one real effect. The last variant hides the subjects' order.
replications: 100
methods: [bayes_ffasm]
metrics:
  sure_and_wrong: {_target_: ffasm_experiments.simulation.dependent.sure_and_wrong}
study:
  name: dependent
  cells:
    - scenario: dependent
      G: 8
      n: 200
      scenario.family: [gaussian, poisson]
      scenario.autocorrelation: [0, 0.8, 1]
  variants:
    - {case: no effect}
    - {case: one effect, scenario.effect: 1}
    - {case: "no effect, order hidden", scenario.declared: false}
