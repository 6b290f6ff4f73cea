# @package _global_
# Reads beat times alone. Its three channels are each RR interval by itself, over the usual one, and over the
# last.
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
  filters: []  # of each convolution over the intervals
  dense: [128, 64]  # the units of each dense layer
  dropout: 0.05  # the rate before each dense layer
