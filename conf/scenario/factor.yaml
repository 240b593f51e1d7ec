# Scenario I
_target_: ffasm_experiments.simulation.scenarios.Factor
name: factor
G: ${G}
K: ${K}
n: ${n}
family: gaussian # or binomial
spread: variance # how to read N(0, v); or sd
noisy_response: false # whether y comes from the noisy curves
