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

model:
  filters: [4, 8, 8]
  shape_units: 8
  dense: [32]

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped}
  epochs: 1
  steps_per_epoch: 1500
  augment: {rhythms: 0, recorded_noise: 0.1}
