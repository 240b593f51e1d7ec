_target_: ffasm_experiments.applications.cran.bike
name: bike
n_train: 292
credit: >-
  The bike sharing data of the UCI Machine Learning Repository, from the R package ISLR2 (GPL-2) by
  James et al. (2021).
