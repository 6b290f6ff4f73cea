# J. Ferrao, M. Borsukovszki, S. Ivanov and L. Kis, University of Groningen, 2023: a 1D ResNet with L2.
# The row of docs/results.md, about 50 minutes of one core:
#   ecgexp train study=ferrao2023
#
# Where the paper is unclear:
# - Its 218,826 samples come out exactly without each record's first and last annotation, and with Q as / and
#   f alone.
# - Its text names a band of 5 to 15 Hz, but the code that it cites does what is set below. For the text's
#   version, set dataset.signal=energy and a window of 100 before and 87 after.
# - The energy signal runs from 0 to 1 in each record and lead, and the pooling has no padding.
# - A beat's two leads are split at random like any two samples, so most test beats are also in training.
defaults:
  - override /model: resnet1d
  - override /protocol: beat

dataset:
  lead: all
  drop_ends: true
  # What the Pan-Tompkins code that the paper cites does at 360 Hz: no high-pass, and a delay of 48 samples.
  filter: {highpass: null, lowpass: 25}
  signal: slope_energy
  scaling: record_minmax
  window: {before: 148, after: 39}
  scheme: ferrao2023
model:
  l2: 1.0e-3
trainer:
  epochs: 10
  pick_epoch: false
  batch_size: 512
  lr: 1.0e-3
  balance: smote
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model.l2: 1e-2,1e-3,1e-4,1e-5
