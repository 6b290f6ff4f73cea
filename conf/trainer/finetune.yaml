# For going on from a trained classifier: a short training with small steps.
defaults: [default, _self_]

init: shipped
epochs: 3
steps_per_epoch: 100
pick_epoch: false
batch_size: 128
lr: 3.0e-4
schedule: cosine
