_target_: ffasm_experiments.applications.cran.dti_case
name: dti_case
n_train: 114
credit: >-
  Goldsmith et al. (2011), from the R package refund (GPL-2 or later). The MRI/DTI data were
  collected at Johns Hopkins University and the Kennedy-Krieger Institute.
