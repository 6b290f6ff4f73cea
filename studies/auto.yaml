# A good classifier for unseen patients, within the time that you give it. docs/auto.md explains it.
#   ecgexp train -m study=auto search.total_minutes=10
defaults:
  - override /model: context_net
  - override /trainer: interpatient

protocol:
  folds: 3

search:
  total_minutes: 10
  keep_default: true
  finalists: 2
  ensemble: 4
  ensemble_weights: equal
  refit_models: 8
  pruner: median

  # The default comes first: the recipe of trainer=interpatient. It names no model, so that it also serves a model= of
  # your own. The others are unlike it, so that their mean gains, and have its inputs, so that they can join it.
  start:
    - {}
    - {model: gradient_boosting, trainer.augment.rhythms: 6}
    - model: context_net
      model.context_noise: 0.4
      model.shape_dropout: 0.5
      trainer: {epochs: 2, lr: 7.0e-3, loss: label_smoothing, augment.rhythms: 6}
    - {model: sequence_net, trainer.augment.rhythms: 6}

  space:
    model: context_net,gradient_boosting,sequence_net
    trainer.lr: tag(log,interval(1e-3,1e-2))
    trainer.loss: cross_entropy,focal,label_smoothing
    trainer.balance: none,class_weights
    trainer.balance=class_weights:
      trainer.weight_power: interval(0.1,0.5)
    trainer.augment.rhythms: 10,6,0
    trainer.augment.rhythms=6:
      trainer.augment.patterns: 4
    trainer.augment.amplitude: interval(0.1,0.4)
    trainer.augment.noise: interval(0.0,0.08)
    trainer.augment.rate: interval(0.03,0.2)
    model=context_net:
      model.context_noise: interval(0.05,0.5)
      model.shape_dropout: interval(0.0,0.6)
    model=gradient_boosting:
      model.beats_per_class: 20000
      model.window_step: 6
      model.max_iter: 50
      model.learning_rate: 0.15,0.2
    model=sequence_net:
      model.context_noise: interval(0.05,0.5)
      model.neighbours: 3,1,5
      trainer.epochs: 2
    # For a command that names one of these published networks: a size that a CPU trains in time.
    model=cnn1d:
      model.filters: [[8, 16]]
      model.dense: [[64, 32]]
    model=resnet1d:
      model.filters: 8
    model=cnn2d:
      model.image_size: 32
      model.filters: 4
      model.dense: [[64, 32]]
