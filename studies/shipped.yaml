# The classifier that comes with ecgexp. ecgexp/shipped/README.md is its model card.
#   ecgexp train -m study=shipped    takes each idea away in turn, with short training and without DS2
#   ecgexp train study=shipped       the classifier, trained for longer and on DS2 too
defaults:
  - override /model: context_net
  - override /protocol: cross_database
  - override /trainer: interpatient

dataset:
  also: ["svdb:development", "cinc2017_normal:even", ptbxl_beats]
  lead: all
  positions: pan_tompkins

model:  # many more patients than DS1's bear wider dense layers and less noise
  context: [rhythm, template, families]
  filters: [8, 12, 16, 16]
  dense: [128, 64]
  shape_units: 32
  context_noise: 0.1
  context_dropout: 0.1

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped, screen: shipped, fibrillation: shipped}
  epochs: 1
  steps_per_epoch: 14000
  batch_size: 256
  augment: {rhythms: 3, patterns: 2, recorded_noise: 0.1}  # more series make artefacts pass for V
  temperature: 1.2  # the search's own folds give a best_temperature of 1.5

search:
  trials: 4
  pruner: none
  refit: false
  start:
    - {}
    - {trainer.augment.patterns: 0}
    - {model.context: [rhythm, template]}
    - {model.filters: [16, 24, 32, 32]}
  space:
    dataset.exclude: [[ds2]]
    protocol.folds: 2
    trainer.steps_per_epoch: 4000
    # These two play no part in the folds, and have met their patients.
    trainer.stages.screen: null
    trainer.stages.fibrillation: null
    trainer.augment.patterns: 2,0
    model.context: [[rhythm, template, families], [rhythm, template]]
    model.filters: [[8, 12, 16, 16], [16, 24, 32, 32]]
