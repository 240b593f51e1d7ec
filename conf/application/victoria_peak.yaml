_target_: ffasm_experiments.applications.environment.victoria_peak
name: victoria_peak
n_train: 602
credit: >-
  The Australian Energy Market Operator, from the R package tsibbledata (GPL-3) by O'Hara-Wild,
  Hyndman, Wang and Godahewa.
