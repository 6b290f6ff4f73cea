# PTB-XL's benchmark: a few networks, trained for as long as the time allows, and joined in an ensemble.
#   ecgexp train -m study=ptbxl dataset.scheme=superclass search.total_minutes=10
defaults:
  - override /dataset: ptbxl
  - override /model: record_net
  - override /trainer: records

search:
  total_minutes: 10
  longer: fill
  ensemble: 4
  sampler: grid

  # Each first trains for these few steps, which tells its speed, and then again for as many times more as
  # fills the time. So the steps set only their shares of it. One long epoch spares the scoring in between.
  start:
    - {model: record_net, model.filters: [48, 64, 96], trainer: {epochs: 1, steps_per_epoch: 200}}
    - {model: resnet1d_wang, trainer: {epochs: 1, steps_per_epoch: 100}}
    - {model: record_net, trainer: {epochs: 1, steps_per_epoch: 60}}
    - {model: record_net, model.kernel: 7, trainer: {epochs: 1, steps_per_epoch: 60}}

  space:
    model: record_net,resnet1d_wang
    # With the same inputs, any of them can join the ensemble.
    model.context: [[rhythm]]
