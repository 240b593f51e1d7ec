# Paths are relative to the --config-dir folder, or to data_dir= if that is given.
curves: data/indicators.csv
response: data/growth.csv
n_train: 30
