_target_: ffasm_experiments.applications.cran.gasoline
name: gasoline
n_train: 48
credit: >-
  Kalivas (1997), from the R package refund (GPL-2 or later).
