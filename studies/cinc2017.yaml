# CinC 2017's four labels of recordings: learn from the even records, and test on the odd ones.
#   ecgexp train -m study=cinc2017
defaults:
  - override /dataset: cinc2017
  - override /model: context_net
  - override /trainer: interpatient

dataset:
  beats_per_record: 6

model:
  context: [whole]

protocol:
  folds: 3
  test_records: odd

trainer:
  stages: {rhythm: shipped}
  epochs: 1
  steps_per_epoch: 1000
  augment: {rhythms: 0}

search:
  objective: challenge_score
  trials: 4
  pruner: none
  ensemble: 4
  start:
    - {model: context_net}
    - {model: gradient_boosting}
    - {model: context_net, trainer.balance: class_weights}
    - {model: gradient_boosting, trainer.balance: class_weights}
  space:
    model: context_net,gradient_boosting
    trainer.balance: none,class_weights
    trainer.balance=class_weights:
      trainer.weight_power: 0.4
    model=context_net:
      model.context_noise: interval(0.1,0.6)
      model.dense: [[64, 32], [256, 64]]
    model=gradient_boosting:
      model.max_features: 0.1
      model.min_samples_leaf: 100
