_target_: ffasm_experiments.applications.cran.eeg
name: eeg
n_train: 80
credit: >-
  Begleiter's EEG data in the UCI Machine Learning Repository, from the R package eegkitdata (GPL-2
  or later) by Helwig.
