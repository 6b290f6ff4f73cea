# Ghebremeskel and Emamian (2019): a 24-layer 2D CNN. At full size it needs a GPU, or core-days.
# docs/recipes.md has an estimate, a reduced run and the choices made.
defaults:
  - override /model: cnn2d_deep
  - override /protocol: beat

dataset:
  window: {before: 300, after: 299, span: neighbours}
  scheme: ghebremeskel2019
  normal_cap: 7177
  caps: {other: 472}
  cap_before_split: true
model:
  activation: relu
trainer:
  epochs: 150
  steps_per_epoch: 50
  batch_size: 64
  lr: 1.0e-3
  balance: class_weights
  augment:
    crops: [other]
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model.activation: relu,leaky_relu,elu
