_target_: ffasm_experiments.applications.cran.tecator
name: tecator
n_train: 172
credit: >-
  The Tecator data, from the R package fda.usc (GPL-2) by Febrero-Bande and Oviedo de la Fuente.
