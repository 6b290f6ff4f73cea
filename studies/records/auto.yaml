# What study=auto is for whole records, whatever their leads and their target.
#   ecgexp train -m study=auto dataset=records dataset.path=my_ecgs search.total_minutes=10
defaults:
  - override /model: record_net
  - override /trainer: records

# Counted in steps, so that a trial costs about the same on 100 records as on 20,000.
trainer:
  epochs: 1
  steps_per_epoch: 150
  batch_size: 32
  lr: 5.0e-3
  augment: {amplitude: 0.1}

search:
  total_minutes: 10
  longer: [4, 4]
  keep_default: true
  ensemble: 3
  refit_models: 6
  pruner: halving

  # The first names no model, so that it also serves a model= of your own.
  start:
    - {}
    - {model: median_net}
    - {model: gradient_boosting}
    - {model: resnet1d}
    - {model: cnn1d, trainer.lr: 2.0e-3}

  space:
    model: record_net,median_net,gradient_boosting,resnet1d,cnn1d
    # With the same inputs, any trial can join an ensemble.
    model.context: [[median_beat, rhythm]]
    trainer.lr: tag(log,interval(1e-3,2e-2))
    trainer.weight_decay: tag(log,interval(1e-2,0.3))
    trainer.augment.amplitude: interval(0.0,0.3)
    model=record_net:
      model.dropout: interval(0.1,0.5)
    model=gradient_boosting:
      model.window_step: 100000  # one sample of the crop, so that it learns from the context
      model.beats_per_class: 3000
      model.max_iter: 50
      model.max_features: 0.1
      model.min_samples_leaf: 5
      model.learning_rate: 0.1,0.2
    model=resnet1d:
      model.filters: 16
    model=cnn1d:
      model.filters: [[16, 16]]
      model.dense: [[64]]
