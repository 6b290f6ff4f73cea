# Five convolutions, for windows of a few beats.
defaults: [_base, _self_]

name: cnn1d_rhythm
builder: ecgexp.models.cnn1d_rhythm.build
filters: [180, 150, 120, 90, 45]  # of each convolution; pooling then divides the length by three
kernel: 5  # the convolutions' length in samples
dense: [64]  # the units of each dense layer
