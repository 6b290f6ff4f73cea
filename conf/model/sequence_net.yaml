defaults: [_base, _self_]

name: sequence_net
builder: ecgexp.models.sequence_net.build
input: sequence
neighbours: 3  # beats on either side
context: [rhythm, template, lookalikes]
filters: [8, 16]  # each convolution divides the length by four
shape_units: 16
context_noise: 0.25
dropout: 0.15
units: 32
