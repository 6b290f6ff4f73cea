# The slides "ECG-Based Abnormal Heartbeat Identification", which name no author: a five-layer 1D CNN and its
# shallow baseline on CinC 2017, with and without augmentation.
# The row of docs/results.md has a tenth of the windows, and takes up to three hours of one core:
#   ecgexp train study=cinc2017_cnn dataset.normal_cap=1000 'dataset.caps={AF:1000,other:1000,noisy:1000}'
# Add trainer.augment.before_split=false for the same without the leak.
#
# Where the slides are unclear:
# - They show no split, and augmenting while loading suggests that copies of a window lie on both sides. Here
#   the split is 80/20 by window, with two changed copies of each made before it.
# - The detector, the final labels, the batch size and Adam at 0.001 are our choices.
# - The shallow network goes straight from its last pooling to the output.
# - A recording's label is the mean of its windows' probabilities.
defaults:
  - override /dataset: cinc2017
  - override /model: cnn1d_rhythm
  - override /protocol: beat

dataset:
  filter: {highpass: null}
  normal_cap: 10000  # about as many windows as the noisy recordings give
  caps: {AF: 10000, other: 10000, noisy: 10000}
  cap_before_split: true
trainer:
  epochs: 100
  batch_size: 64
  augment:
    zero_bursts: 6
    shrink: 0.1
    copies: 2
    before_split: true
protocol:
  folds: 0

search:
  sampler: grid
  objective: accuracy
  space:
    protocol.folds: 5
    model: cnn1d_rhythm,cnn1d_rhythm_shallow
    trainer.augment.copies: 0,2
    trainer.augment.copies=0:
      trainer.augment.zero_bursts: 0
      trainer.augment.shrink: 0.0
    trainer.augment.copies=2:
      trainer.augment.before_split: true,false
