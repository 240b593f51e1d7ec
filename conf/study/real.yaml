# @package _global_
# A replication is one random split of each data set, once as it is and once with decoys.
defaults:
  - override /protocol: real
  - _self_

replications: 50
methods: [bayes_ffasm, ffasm, mcp, grmcp, ridge, pls, spline_group_lasso, extra_trees]
study:
  name: real
  cells:
    - application: [tecator, gasoline, sugar, dti_pasat, bike, life_expectancy, durable_goods]
    - application: [dti_case, eeg]
      protocol.concavity: 12 # As in the logistic study. With 3, grMCP hardly ever selects.
    - application: [pbcseq, london_ozone, victoria_peak, soil_nitrogen]
  variants:
    - {}
    - {case: with decoys, application.decoys: true}
