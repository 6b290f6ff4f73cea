# N. Ghebremeskel and V. Emamian, International Journal of Recent Scientific Research 10(10), 2019: a 24-layer
# 2D CNN.
# At full size it is about 1e16 operations, which needs a GPU or core-days. The reduced row of docs/results.md
# has images of 32 pixels and 500 of the 7,500 steps. On images so small, oneDNN is three times as slow:
#   TF_ENABLE_ONEDNN_OPTS=0 ecgexp train study=ghebremeskel2019 model.image_size=32 trainer.epochs=10
#
# Where the paper is unclear:
# - It mixes up MIT-BIH and CinC 2017, and claims 8,917 paced beats. Here are MIT-BIH's 8,010 paced and
#   paced-fusion beats, with 7,177 normal and 472 other beats drawn at random.
# - A beat runs to ten samples from its neighbours; dataset.window.span=halfway is the other reading.
# - Beats are drawn as traces; model.input=spectrogram is the other reading.
# - Crops are made inside the training fold, and 20 % of the beats are tested.
defaults:
  - override /model: cnn2d_deep
  - override /protocol: beat

dataset:
  window: {before: 300, after: 299, span: neighbours}
  scheme: ghebremeskel2019
  normal_cap: 7177
  caps: {other: 472}
  cap_before_split: true
model:
  activation: relu
trainer:
  epochs: 150
  steps_per_epoch: 50
  batch_size: 64
  lr: 1.0e-3
  balance: class_weights
  augment:
    crops: [other]
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model.activation: relu,leaky_relu,elu
