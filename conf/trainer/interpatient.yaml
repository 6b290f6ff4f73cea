# @package _global_
# The recipe of studies/interpatient.yaml for any 1D model: how beats are prepared, their context, and training.
defaults:
  - /trainer/default@trainer
  - _self_

dataset:
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 64, after: 63}

model:
  context: [rhythm, template, lookalikes]

trainer:
  epochs: 3
  steps_per_epoch: 500
  pick_epoch: false
  batch_size: 128
  lr: 4.0e-3
  optimizer: adamw
  weight_decay: 0.05
  schedule: cosine
  augment: {amplitude: 0.25, polarity: true, noise: 0.03, rate: 0.1, jitter: 3, rhythms: 10}
