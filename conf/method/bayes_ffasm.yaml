_target_: ffasm_core.BayesFFASM
