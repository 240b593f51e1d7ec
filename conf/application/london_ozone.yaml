_target_: ffasm_experiments.applications.environment.london_ozone
name: london_ozone
n_train: 547
credit: >-
  Carslaw and Ropkins (2012) and the London Air Quality Network, from the R package openair (MIT).
