# A short study for beats that are split at random, as in the papers. Its scores say nothing of new patients.
#   ecgexp train -m study=same_patients dataset.scheme=7 dataset.normal_cap=6000
# It gives each beat its context, which the papers' networks lack, and which also helps to recognise the
# patient.
defaults:
  - override /model: context_net
  - override /trainer: interpatient
  - override /protocol: beat

model:
  context: [rhythm, template, lookalikes, timing]

protocol:
  folds: 3

trainer:
  epochs: 1
  steps_per_epoch: 1500
  # Knowing the patient pays here, so little is done to hide who it is.
  augment: {amplitude: 0.05, polarity: false, noise: 0.0, rate: 0.0, jitter: 0, rhythms: 0}

search:
  sampler: grid
  objective: accuracy
  ensemble: 2
  space:
    model: context_net,gradient_boosting
    model=context_net:
      model.context_noise: 0.1
      model.shape_dropout: 0.0
    model=gradient_boosting:
      model.beats_per_class: 30000
      model.window_step: 3
      model.max_iter: 70
      model.learning_rate: 0.15
