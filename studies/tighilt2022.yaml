# K. Tighilt, master's report, University of Boumerdes, 2022: a 2D CNN on drawn beats.
# The row of docs/results.md, about 50 minutes of one core:
#   ecgexp train study=tighilt2022
# For the report's other two networks, add model.dropout=0, alone or with model.batch_norm=true
# trainer.epochs=5.
#
# Where the report is unclear:
# - Its record 204 does not exist, and it does not say which beats it took. Here 5,000 of each class are drawn
#   from all 35 listed records, so LBBB has 5,000 and not 4,795, and record 231 gives RBBB beats too.
# - The convolutions are padded to the same size.
# - A beat is drawn as a smoothed line about two pixels wide that fills the image, without axes.
defaults:
  - override /model: cnn2d
  - override /protocol: beat

dataset:
  records: [100, 101, 103, 105, 106, 108, 109, 111, 112, 114, 115, 116, 118, 119, 121, 123, 124, 200, 201,
    202, 203, 205, 208, 209, 210, 212, 214, 215, 219, 221, 222, 223, 228, 231, 233]
  positions: pan_tompkins
  filter: {highpass: 0.5, lowpass: 45, order: 5}
  window: {before: 130, after: 170}
  scheme: tighilt2022
  normal_cap: 5000
  caps: {LBBB: 5000, RBBB: 5000, PVC: 5000}
  cap_before_split: true
model:
  batch_norm: false
  dropout: 0.3
trainer:
  epochs: 10
  batch_size: 32
  lr: 1.0e-4
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model.batch_norm: false,true
    model.batch_norm=false:
      model.dropout: 0.0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9
    model.batch_norm=true:
      model.dropout: 0.0
      trainer.epochs: 5
