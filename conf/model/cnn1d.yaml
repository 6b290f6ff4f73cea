# Three convolutions and two dense layers, with 4.8 million parameters (Katfaan, 2021).
defaults: [_base, _self_]

name: cnn1d
builder: ecgexp.models.cnn1d.build
filters: [32, 64, 128]  # of each convolution
kernel: 5  # the convolutions' length in samples
dropout: 0.5  # the rate before the dense layers
dense: [512, 1024]  # the units of each dense layer
