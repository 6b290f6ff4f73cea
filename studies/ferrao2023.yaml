# Ferrao et al. (2023): a 1D ResNet with L2. docs/recipes.md has the choices made.
defaults:
  - override /model: resnet1d
  - override /protocol: beat

dataset:
  lead: all
  drop_ends: true
  # What the Pan-Tompkins code that the paper cites does at 360 Hz: no high-pass, and a delay of 48 samples.
  filter: {highpass: null, lowpass: 25}
  signal: slope_energy
  scaling: record_minmax
  window: {before: 148, after: 39}
  scheme: ferrao2023
model:
  l2: 1.0e-3
trainer:
  epochs: 10
  pick_epoch: false
  batch_size: 512
  lr: 1.0e-3
  balance: smote
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model.l2: 1e-2,1e-3,1e-4,1e-5
