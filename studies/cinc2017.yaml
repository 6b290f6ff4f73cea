# CinC 2017's four labels of recordings: learn from the even records, and test on the odd ones.
#   ecgexp train -m study=cinc2017
defaults:
  - override /dataset: cinc2017
  - override /model: gradient_boosting

dataset:
  fs: 128
  filter: {highpass: 0.5, lowpass: 40}
  scaling: record_robust
  window: {before: 64, after: 63}
  beats_per_record: 4

model:
  context: [whole]

protocol:
  folds: 3
  test_records: odd

trainer:
  stages: {rhythm: shipped}

search:
  objective: challenge_score
