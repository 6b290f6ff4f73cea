# The classifier that comes with ecgexp. ecgexp/shipped/README.md is its model card.
#   ecgexp train study=shipped
defaults:
  - override /model: context_net
  - override /protocol: cross_database

dataset:
  also: ["svdb:development"]
  lead: all
  positions: pan_tompkins
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 64, after: 63}

model:  # four times the patients of DS1 bear a wider network and less noise
  dense: [128, 64]
  shape_units: 32
  context_noise: 0.15

protocol:
  folds: 0
  test_records: held_out

trainer:
  epochs: 12
  steps_per_epoch: 500
  pick_epoch: false
  batch_size: 256
  lr: 4.0e-3
  optimizer: adamw
  weight_decay: 0.05
  schedule: cosine
  augment: {amplitude: 0.25, polarity: true, noise: 0.03, rate: 0.1, jitter: 3, rhythms: 10}
