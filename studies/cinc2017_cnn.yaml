# A five-layer 1D CNN and its shallow baseline on CinC 2017, with and without augmentation. docs/recipes.md
# has the choices made.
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
