# @package _global_
replications: 200
methods: [ffasm, mcp, grmcp, group_ffasm, bayes_ffasm, ridge, oracle]
study:
  name: stress
  cells:
    - {scenario: stress, G: 50, K: 3}
  variants:
    - {case: as in the paper}
    - {case: flat spectrum, scenario.shape: flat}
    - {case: high frequency, scenario.shape: high}
    - {case: local bumps, scenario.shape: bumps}
    - {case: all zero, scenario.shape: zero}
    - {case: Legendre basis, scenario.basis: legendre, scenario.decay: 2}
    - {case: spline basis, scenario.basis: splines, scenario.decay: 1}
    - {case: no factors, K: 0}
    - {case: weak factors, scenario.factor_variance: 0.1}
    - {case: heavy tails, scenario.noise_df: 3}
    - {case: 2 true, scenario.n_true: 2}
    - {case: 15 true, scenario.n_true: 15}
    - {case: n = 50, n: 50}
    - {case: n = 400, n: 400}
    - &smooth {case: smooth curves, scenario: smooth, G: 30, K: 2}
    - <<: *smooth
      case: fading components
      scenario.basis: brownian
      scenario.n_basis: 25
      scenario.decay: 3
      scenario.curve_noise: 0.09
    - {<<: *smooth, case: look-alikes 0.9, scenario.look_alikes: 3, scenario.own_correlation: 0.9}
    - {<<: *smooth, case: look-alikes 0.98, scenario.look_alikes: 3, scenario.own_correlation: 0.98}
    - {<<: *smooth, case: dense truth, scenario.n_true: all}
    # The random numbers do not depend on the target, so these are the data of "smooth curves".
    - <<: *smooth
      case: wild responses
      scenario._target_: ffasm_experiments.simulation.smooth.WildSmooth
