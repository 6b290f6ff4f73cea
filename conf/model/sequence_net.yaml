# Reads a beat with its neighbours, by a GRU in each direction. At a record's end the last beat is repeated.
defaults: [_base, _self_]

name: sequence_net
builder: ecgexp.models.sequence_net.build
input: sequence
neighbours: 3  # beats on either side
context: [rhythm, template, lookalikes]
filters: [8, 16]  # of each convolution, which divides the length by four
shape_units: 16  # how many numbers stand for each beat's shape
context_noise: 0.25  # standard deviation of the noise on the context, in training
dropout: 0.15  # the rate on each beat's shape and context
units: 32  # of each GRU, and of the dense layer after them
