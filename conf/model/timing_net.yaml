# @package _global_
defaults:
  - /model/_base@model
  - _self_

dataset:
  signal: intervals
  window: {before: 12, after: 12}  # beats

model:
  name: timing_net
  builder: ecgexp.models.timing_net.build
  context: [timing]
  filters: []
  dense: [128, 64]
  dropout: 0.05
