# For whole records. An epoch is one random crop of each.
defaults: [default, _self_]

epochs: 20
pick_epoch: false
lr: 1.0e-2
optimizer: adamw
weight_decay: 0.1
schedule: cosine
balance: class_weights
weight_power: 0.5
