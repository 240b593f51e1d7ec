_target_: ffasm_experiments.applications.cran.pbcseq
name: pbcseq
n_train: 196
credit: >-
  The Mayo Clinic's data on primary biliary cholangitis, from the R package survival (LGPL-2 or
  later) by Therneau.
