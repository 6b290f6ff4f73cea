# Which of the detector's peaks are no beats: the shipped classifier's screen.
#   ecgexp train -m study=screen    the search, with short training
#   ecgexp train study=screen       the quicker network of its trials, which all tie, trained for longer
defaults:
  - override /model: context_net
  - override /protocol: cross_database

dataset:
  records: ds1
  also: ["svdb:development", "cinc2017_peaks:even_a"]
  lead: all
  positions: pan_tompkins
  noise: 0.25
  scheme: peaks
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 48, after: 47}

model:
  context: [peaks]
  filters: [4, 8, 8]
  shape_units: 24
  shape_dropout: 0.1
  context_noise: 0.05
  context_dropout: 0.05

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  epochs: 1
  steps_per_epoch: 6000
  pick_epoch: false
  batch_size: 256
  lr: 4.0e-3
  optimizer: adamw
  weight_decay: 0.05
  schedule: cosine
  augment: {amplitude: 0.25, polarity: true, rate: 0.1}

search:
  sampler: grid
  refit: false
  space:
    protocol.folds: 2
    trainer.steps_per_epoch: 1000
    model.filters: [[8, 16, 16], [4, 8, 8]]
    trainer.lr: 4e-3,1e-2
