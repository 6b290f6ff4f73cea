defaults:
  - _self_
  - protocol: patient  # before the dataset, which may then choose another
  - dataset: mitdb
  - model: cnn1d
  - trainer: default
  - search: default
  - study: null
  - override hydra/sweeper: ecgexp
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

name: null  # the study, and its MLflow experiment
seed: 0  # weights, batches and the sampler; the split follows protocol.seed

hydra:
  output_subdir: null
  sweep:
    dir: mlruns/jobs/${now:%Y-%m-%d_%H-%M-%S}  # written only by a cluster's launcher
