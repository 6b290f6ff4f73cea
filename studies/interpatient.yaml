# Unseen patients: learn from DS1, test on DS2. docs/results.md has the figures.
#   ecgexp train study=interpatient                             this recipe, tested once
#   ecgexp train -m study=interpatient                          a search within DS1
defaults:
  - override /model: context_net
  - override /protocol: dechazal

dataset:
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 64, after: 63}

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
