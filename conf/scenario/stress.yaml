# Scenario I with more to vary. The true covariates stand at random positions.
_target_: ffasm_experiments.simulation.stress.Stress
name: stress
G: ${G}
K: ${K}
n: ${n}
n_true: 6
shape: paper # of β; or flat, high, bumps, zero
basis: fourier # or legendre, splines
decay: 0 # score j has its variance multiplied by j^(-decay)
factor_variance: 25
own_variance: 1
curve_noise: 0.25 # a variance
noise_df: null # degrees of freedom of Student's t for the noise in y; null is normal
