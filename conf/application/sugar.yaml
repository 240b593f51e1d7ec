_target_: ffasm_experiments.applications.cran.sugar
name: sugar
n_train: 214
credit: >-
  Bro (1999), from the R package JOPS (GPL-2 or GPL-3).
