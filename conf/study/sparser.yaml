# @package _global_
# The benchmark on real data, with the penalised selectors at their sparser setting.
defaults:
  - real
  - _self_

methods: [ffasm, mcp, grmcp, spline_group_lasso]
method:
  ffasm: &sparser {lambda_rule: 1se}
  mcp: *sparser
  grmcp: *sparser
  spline_group_lasso: *sparser
study:
  name: sparser
