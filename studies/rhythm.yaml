# Fibrillation and premature beats from beat times alone: the shipped classifier's rhythm stage.
#   ecgexp train -m study=rhythm    the search, with short training
#   ecgexp train study=rhythm       the better of its quick trials, which all tie, trained for longer
defaults:
  - override /dataset: ltafdb
  - override /model: timing_net

dataset:
  also: [vitaldb_arrhythmia, incartdb, nsrdb]
  scheme: aami_af
  beats_per_record: 10000

protocol:
  folds: 0
  test_dataset: afdb
  test: false

trainer:
  epochs: 1
  steps_per_epoch: 10000
  pick_epoch: false
  batch_size: 512
  lr: 1.0e-2
  optimizer: adamw
  weight_decay: 0.05
  schedule: cosine

search:
  sampler: grid
  refit: false
  space:
    protocol.folds: 2
    trainer.steps_per_epoch: 1500
    model.filters: [[], [16]]
    trainer.lr: 3e-3,1e-2
