# The group lasso, with a group of B-splines for each coefficient function.
_target_: ffasm_experiments.simulation.rivals.spline_group_lasso.spline_group_lasso
