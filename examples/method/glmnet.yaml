_target_: ffasm_experiments.r_method
script: glmnet_method.R
alpha: 1 # the lasso
