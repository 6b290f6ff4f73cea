# Six convolutions on the beat drawn as an image (Tighilt, 2022).
defaults: [_base, _self_]

name: cnn2d
builder: ecgexp.models.cnn2d.build
input: image
min_length: 8
filters: 16  # of all six convolutions
batch_norm: false  # normalise before each convolution's ReLU
dropout: 0.3  # the rate after each dense layer
dense: [512, 512]  # the units of each dense layer
