# Fibrillation from the signal as well as the beat times: the shipped classifier's second opinion.
#   ecgexp train -m study=fibrillation    the search
#   ecgexp train study=fibrillation       its winner
defaults:
  - override /model: context_net
  - override /protocol: cross_database
  - override /trainer: interpatient

dataset:
  exclude: [ds2]
  also: ["svdb:development", "cinc2017_af:even_a"]
  lead: all
  positions: pan_tompkins
  beats_per_record: 500
  scheme: af

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped}
  epochs: 1
  steps_per_epoch: 800
  augment: {rhythms: 0, recorded_noise: 0.1}

search:
  sampler: grid
  refit: false
  space:
    protocol.folds: 2
    model: context_net,linear
    trainer.lr: 4e-3,2e-2
