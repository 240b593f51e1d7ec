_target_: lasso_method.fit
n_alphas: 20
