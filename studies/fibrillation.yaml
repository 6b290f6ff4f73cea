# Fibrillation from the signal as well as the beat times: the shipped classifier's second opinion.
#   ecgexp train -m study=fibrillation    the search, on half of the strips and without DS2
#   ecgexp train study=fibrillation       its winner, trained for longer and on all of them
defaults:
  - override /model: context_net
  - override /protocol: cross_database
  - override /trainer: interpatient

dataset:
  also: ["cinc2017_af:even"]  # not SVDB, whose fibrillation is not marked
  lead: all
  positions: pan_tompkins
  beats_per_record: 800
  scheme: af

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped}
  epochs: 1
  steps_per_epoch: 3000
  balance: class_weights
  weight_power: 0.25
  augment: {rhythms: 0, recorded_noise: 0.1}

search:
  sampler: grid
  refit: false
  space:
    dataset.exclude: [[ds2]]
    dataset.also: [["cinc2017_af:even_a"]]
    protocol.folds: 3
    trainer.steps_per_epoch: 800
    trainer.balance: none
    model: context_net,linear
