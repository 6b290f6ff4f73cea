# PTB-XL's benchmark: a few networks, trained for as long as the time allows, and joined in an ensemble.
#   ecgexp train -m study=ptbxl dataset.scheme=superclass search.total_minutes=10
defaults:
  - override /dataset: ptbxl
  - override /model: record_net
  - override /trainer: records

trainer:
  epochs: 1
  augment: {amplitude: 0.05}

search:
  total_minutes: 10
  longer: fill
  ensemble: 4
  sampler: grid

  # Each first trains for these few steps, which tells its speed, and then again for as many times more as
  # fills the time. So the steps set only their shares of it. One long epoch spares the scoring in between.
  # The cheapest comes first, so that its speed is known when the time is shared out.
  start:
    - model: median_net
      model.noise: 0.2
      trainer: {steps_per_epoch: 70, batch_size: 128, lr: 6.0e-3, weight_decay: 0.2}
    - {model: record_net, model.filters: [48, 64, 96], trainer.steps_per_epoch: 150}
    - {model: record_net, model.filters: [32, 48, 80], model.kernel: 7, trainer.steps_per_epoch: 150}
    - {model: record_net, model.filters: [32, 48, 64], trainer.steps_per_epoch: 150}

  space:
    model: record_net,median_net
    # With the same inputs, any of them can join the ensemble.
    model.context: [[median_beat, rhythm]]
    model=record_net:
      model.skip_median_beat: true
