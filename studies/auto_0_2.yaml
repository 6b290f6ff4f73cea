# study=auto as release 0.2.0 had it. A study that was begun with it resumes with it, so it must not change.
name: auto

defaults:
  - override /model: context_net
  - override /trainer: interpatient

protocol:
  folds: 3

trainer:
  epochs: 1
  steps_per_epoch: 250

search:
  total_minutes: 10
  longer: [3, 3]
  ensemble: 3
  pruner: halving

  # The first is the recipe of trainer=interpatient. It names no model, so that it also serves a model= of your own.
  # All have the same inputs, so that any of them can join an ensemble.
  start:
    - {}
    - model: context_net
      model.context_noise: 0.4
      model.shape_dropout: 0.5
      trainer: {lr: 7.0e-3, loss: label_smoothing, augment.rhythms: 6}
    - {model: gradient_boosting, trainer.augment.rhythms: 6}
    - {model: sequence_net, trainer.augment.rhythms: 6}
    - {model: context_net, trainer.augment.rhythms: 6}
    - {model: context_net, trainer.balance: class_weights, trainer.weight_power: 0.25}
    - {model: cnn1d}
    - {model: resnet1d}
    - {model: cnn2d}

  space:
    model: context_net,gradient_boosting,sequence_net,cnn1d,resnet1d,cnn2d
    model.context: [[rhythm, template, lookalikes], [rhythm, template]]
    dataset.window.after: 63,47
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
    # Three published networks, at a size that a CPU trains in seconds.
    model=cnn1d:
      model.filters: [[8, 16]]
      model.dense: [[64, 32]]
    model=resnet1d:
      model.filters: 8
    model=cnn2d:
      model.image_size: 32
      model.filters: 4
      model.dense: [[64, 32]]
