# Three convolutions, for windows of a few beats.
defaults: [_base, _self_]

name: cnn1d_rhythm_shallow
builder: ecgexp.models.cnn1d_rhythm.build
filters: [45, 90, 180]  # of each convolution; pooling then divides the length by three
kernel: 5  # the convolutions' length in samples
dense: []  # the units of each dense layer
