# S. K. Katfaan, master's thesis, University of Al-Qadisiyah, 2021: a nine-layer 1D CNN under five schemes.
# The rows of docs/results.md, each 10 to 60 minutes of one core:
#   ecgexp train study=katfaan2021 dataset.scheme=2 dataset.normal_cap=null trainer.epochs=45
#   ecgexp train study=katfaan2021 dataset.scheme=3 trainer.epochs=35
#   ecgexp train study=katfaan2021 dataset.scheme=4 dataset.normal_cap=8000 trainer.epochs=45
#   ecgexp train study=katfaan2021 dataset.scheme=6 dataset.normal_cap=8000 trainer.epochs=50
#   ecgexp train study=katfaan2021
#
# Where the thesis is unclear:
# - It names no records. These give its counts: six classes within six beats, and 88 paced beats fewer.
#   Several lists fit; this one was found from the counts, not from accuracy. The threshold misses 38.4 % of
#   their beats.
# - A peak takes the label within 150 ms, and peaks lie at least 220 ms apart. Of two overlapping windows,
#   both go.
# - A cap keeps a random choice of the normal beats, before the split.
# - It picks the number of epochs on the test set. The single run takes its number, and the grid reads it off
#   the folds.
# - Its F1 is the harmonic mean of macro precision and macro recall, so accuracy is compared.
#
# By the thesis's own statistic, the best of ten epoch counts on the test set, schemes 4 and 6 reach 98.62 and
# 98.44 (benchmarks/epoch_spread.py). What is left, 20 to 30 wrong beats, is about what the thesis differs
# from itself between its four caps, of which it also reports the best.
defaults:
  - override /model: cnn1d
  - override /protocol: beat

dataset:
  # 102 and 104 have no MLII. The thesis names no records; without the others, the class counts match its own.
  exclude: [101, 102, 104, 106, 108, 115, 116, 122, 123, 200, 207, 212, 213, 215, 233, 234]
  positions: threshold
  threshold: 0.73
  min_gap: 0.355  # 128 samples: closer beats would have overlapping windows
  filter: {highpass: null}
  scaling: record_minmax
  window: {before: 63, after: 64}
  scheme: 7
  normal_cap: 6000
  cap_before_split: true
trainer:
  epochs: 40
  batch_size: 20
  lr: 1.0e-3
  precision: float32  # bfloat16 would blur small waves that ride on an offset of 0.5
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    dataset.scheme: 2,3,4,6,7
    dataset.normal_cap: null,15000,8000,6000
    protocol.test_size: 0.2,0.3
    protocol.folds: 5
    trainer.epochs: 50  # the thesis tries 5 to 50; one run's validation curve covers them all
