# @package _global_
# The paper's cells, and so the same data, with this project's estimator.
defaults:
  - paper
  - _self_

methods: [bayes_ffasm]
study:
  name: bayes
