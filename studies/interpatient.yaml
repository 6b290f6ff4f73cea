# Unseen patients: learn from DS1, test on DS2. docs/results.md has the figures.
#   ecgexp train study=interpatient       this recipe, tested once
#   ecgexp train -m study=interpatient    a search within DS1, which leaves DS2 alone
defaults:
  - override /model: context_net
  - override /protocol: dechazal

dataset:
  lead: all
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 64, after: 63}

protocol:
  folds: 0
  test_lead: MLII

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

search:
  trials: 20
  space:
    protocol.folds: 5
    protocol.test: false
    trainer.lr: tag(log,interval(1e-3,1e-2))
    trainer.steps_per_epoch: 250,500,1000
    trainer.augment.rhythms: 0,5,10,20
    model.context_noise: interval(0.05,0.5)
    model.shape_dropout: interval(0.0,0.6)
