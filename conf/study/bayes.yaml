# @package _global_
# The paper's cells, and so the same data, with this project's estimator.
defaults:
  - paper
  - _self_

replications: 200
methods: [bayes_ffasm]
study:
  name: bayes
