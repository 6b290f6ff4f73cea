defaults: [_base, _self_]

name: context_net
builder: ecgexp.models.context_net.build
context: [rhythm, template, lookalikes]
filters: [16, 24, 32, 32]  # each convolution halves the length
shape_units: 16
shape_dropout: 0.3  # the share of training beats whose shape is withheld
context_noise: 0.25
context_dropout: 0.15
dense: [64, 32]
