seed: 1
n_jobs: -1
on_change: verify
timeout: null
retry_failed: false
methods:
- ffasm
- mcp
- grmcp
method: {}
protocol:
  bandwidth: 0.2
  n_components: 0.99
  scale: false
  n_factors: ratio
  K_max: 10
  C_n: 0
  penalty: mcp
  concavity: null
  cv: holdout
  n_lambdas: 100
  lambda_min_ratio: null
  tol: 0.0001
  max_iter: 10000
backend:
  name: joblib
G: null
K: null
rho: null
n: null
scenario: {}
replications: 200
study:
  name: sensitivity
  cells:
  - scenario: factor
    G: 20
    K: 1
  - scenario: factor
    G: 50
    K: 3
  - scenario: factor
    G: 100
    K: 6
  - scenario: equicorrelated
    G: 20
    rho: 0.1
  - scenario: equicorrelated
    G: 50
    rho: 0.5
  - scenario: equicorrelated
    G: 100
    rho: 0.9
  variants:
  - case: paper protocol
  - case: bandwidth 0.1
    protocol.bandwidth: 0.1
  - case: bandwidth 0.3
    protocol.bandwidth: 0.3
  - case: bandwidth by GCV
    protocol.bandwidth: gcv
  - case: no smoothing
    protocol.bandwidth: null
  - case: variance share 0.95
    protocol.n_components: 0.95
  - case: variance share 0.999
    protocol.n_components: 0.999
  - case: fit on n/3
    protocol.cv: fit_on_third
  - case: n/3 folds
    protocol.cv: third_folds
  - case: 10 folds
    protocol.cv: 10
  - case: path ends at 0.002
    protocol.lambda_min_ratio: 0.002
  - case: concavity 1.5
    protocol.concavity: 1.5
  - case: concavity 6
    protocol.concavity: 6
  - case: v is an SD
    scenario.spread: sd
  - case: y from noisy curves
    scenario.noisy_response: true
  - case: K known
    protocol.n_factors: ${oc.select:scenario.K,1}
