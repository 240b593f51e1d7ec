_target_: ffasm_experiments.applications.environment.soil_nitrogen
name: soil_nitrogen
n_train: 516
credit: >-
  Fernández Pierna and Dardenne (2008), from the R package prospectr (MIT) by Stevens and
  Ramirez-Lopez.
