# Fibrillation from the signal as well as the beat times: the shipped classifier's stage of that name.
#   ecgexp train -m study=fibrillation    with and without PTB-XL, on half of the strips and without DS2
#   ecgexp train study=fibrillation       the stage, trained for longer and on all of them
defaults:
  - override /model: context_net
  - override /protocol: cross_database
  - override /trainer: interpatient

dataset:
  also: ["cinc2017_af:even", ptbxl_beats]  # not SVDB, whose fibrillation is not marked
  lead: all
  positions: pan_tompkins
  beats_per_record: 1000
  scheme: af

model:
  context: [rhythm, template, families]  # as in study=shipped, so that a beat is prepared once for both
  filters: [8, 12, 16, 16]
  dense: [128, 64]
  context_noise: 0.1
  context_dropout: 0.05

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped}
  epochs: 1
  steps_per_epoch: 6000
  batch_size: 256
  augment: {rhythms: 0, recorded_noise: 0.1}

search:
  sampler: grid
  refit: false
  space:
    dataset.exclude: [[ds2]]
    dataset.also: [["cinc2017_af:even_a"], ["cinc2017_af:even_a", ptbxl_beats]]
    protocol.folds: 3
    trainer.steps_per_epoch: 2000
