# The classifier that comes with ecgexp. ecgexp/shipped/README.md is its model card.
#   ecgexp train -m study=shipped    the search, with short training and without DS2
#   ecgexp train study=shipped       its winner, trained for longer and on DS2 too
defaults:
  - override /model: context_net
  - override /protocol: cross_database
  - override /trainer: interpatient

dataset:
  also: ["svdb:development", "cinc2017_normal:even_a"]
  lead: all
  positions: pan_tompkins

model:  # four times the patients of DS1 bear a wider network and less noise
  dense: [128, 64]
  shape_units: 32
  context_noise: 0.15

protocol:
  folds: 0
  test_records: held_out
  test: false

trainer:
  stages: {rhythm: shipped, screen: shipped, fibrillation: shipped}
  epochs: 1
  steps_per_epoch: 8000
  batch_size: 256
  augment: {rhythms: 2, recorded_noise: 0.1}
  temperature: 1.6  # the least calibration error on the winner's folds

search:
  trials: 7
  pruner: none
  refit: false
  start:
    - {}
    - {trainer.augment.rhythms: 5}
    - {trainer.augment.rhythms: 0}
    - {trainer.augment.rhythms: 3, trainer.augment.patterns: 3}
    - {trainer.augment.rhythms: 5, trainer.augment.recorded_noise: 0.0}
    - {trainer.augment.rhythms: 5, trainer.balance: class_weights}
    - {trainer.augment.rhythms: 5, model.context_noise: 0.05, model.shape_dropout: 0.1}
  space:
    dataset.exclude: [[ds2]]
    protocol.folds: 2
    trainer.steps_per_epoch: 1200
    # These two play no part in the folds, and have met their patients.
    trainer.stages.screen: null
    trainer.stages.fibrillation: null
    trainer.augment.recorded_noise: 0.1,0.0
    trainer.augment.rhythms: 2,3,5,0
    trainer.balance: none,class_weights
    trainer.balance=class_weights:
      trainer.weight_power: 0.25
    model.context_noise: interval(0.05,0.3)
    model.shape_dropout: interval(0.1,0.5)
