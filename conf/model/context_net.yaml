# A small network for unseen patients. Strided convolutions sum up the beat's shape, which joins its context.
defaults: [_base, _self_]

name: context_net
builder: ecgexp.models.context_net.build
context: [rhythm, template, lookalikes]
filters: [16, 24, 32, 32]  # of each convolution, which halves the length
shape_units: 16  # how many numbers stand for the beat's shape
shape_dropout: 0.3  # the share of training beats whose shape is withheld
context_noise: 0.25  # standard deviation of the noise on the context, in training
context_dropout: 0.15  # the dropout rate of the context
dense: [64, 32]  # the units of each dense layer
