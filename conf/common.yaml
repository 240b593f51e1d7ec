# What all study commands share.
seed: 1
n_jobs: -1 # processes; -1 is one for each core
on_change: stop # if stored rows have other settings or code: stop, verify, keep or replace
timeout: null # seconds that one fit may take; a fit that takes longer is stored as an error
retry_failed: false # compute stored failures again
methods: [ffasm, mcp, grmcp] # each is a file in method/
method: {} # changes to those files, such as +method.ffasm.penalty=lasso
factors: null # levels of parameters of the scenario or the methods, such as factors.snr=[1,4]
precision: null # such as precision.imse=0.01: stop each cell once that Monte Carlo error is reached
metrics: {} # functions of (estimate, sample), such as +metrics.signs._target_=my_file.signs
store_estimates: false # keep the estimates, so that a later metric needs no new fits

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${ffasm.expand_home:${output}}/hydra
    subdir: .
  job:
    chdir: false
  callbacks:
    sweep:
      _target_: ffasm_experiments.cli.studies.SweepCallback
  help:
    template: |
      Override any of these settings with key=value, or sweep with -m key=a,b.

      $APP_CONFIG_GROUPS
      $CONFIG
      --hydra-help lists Hydra's own flags.
