# The classifier `shipped:ptbxl`. ecgexp/shipped/ptbxl/README.md is its model card.
#   ecgexp train study=shipped_ptbxl
# It is one network, because an ensemble cannot be fine-tuned.
defaults:
  - override /dataset: ptbxl
  - override /model: record_net
  - override /trainer: records

dataset:
  scheme: ptbxl

model:
  filters: [48, 64, 96]

trainer:
  epochs: 1
  steps_per_epoch: 6000
  weight_power: 0.4
  augment: {amplitude: 0.05}
