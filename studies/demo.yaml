# Four small trials on unseen patients: what `make demo` runs.
defaults:
  - override /dataset: simulated

dataset:
  fs: 120
  window: {before: 31, after: 48}
  normal_cap: 6000
model:
  context: [intervals]
trainer:
  epochs: 3
  batch_size: 128
protocol:
  folds: 3

search:
  sampler: grid
  space:
    model: cnn1d,resnet1d
    trainer.lr: 1e-3,4e-3
    model=cnn1d:
      model.filters: [[16, 32]]
      model.dense: [[64]]
    model=resnet1d:
      model.filters: 16
