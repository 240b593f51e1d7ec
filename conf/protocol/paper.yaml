# Our reading of the paper. docs/method.md says which details the paper leaves open.
bandwidth: 0.2
n_components: 0.99
scale: false
n_factors: ratio
K_max: 10
C_n: 0
penalty: mcp
concavity: null # 3 for MCP, 3.7 for SCAD
cv: holdout # hold out a third; or fit_on_third, third_folds, forward, or a number of folds
n_lambdas: 100
lambda_min_ratio: null # 0.001 if n > p, else 0.05
tol: 1.0e-4
max_iter: 10000
