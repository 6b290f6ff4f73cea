# Katfaan (2021): a nine-layer 1D CNN under five schemes. docs/recipes.md has the choices made.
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
