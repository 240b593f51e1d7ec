# @package _global_
# One effect is straight, and another has each of these shapes.
replications: 100
methods: [bayes_ffasm, bayes_smooth, ridge]
study:
  name: curved
  cells:
    - {scenario: curved, G: 10, n: 200}
  variants:
    - {case: linear, scenario.effect: linear}
    - {case: optimum, scenario.effect: optimum}
    - {case: threshold, scenario.effect: threshold}
    - {case: swings, scenario.effect: swings}
    - {case: product, scenario.effect: product}
    - {case: no effect, scenario.effect: none}
