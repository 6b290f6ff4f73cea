# Three residual blocks with L2 (Ferrao et al., 2023).
defaults: [_base, _self_]

name: resnet1d
builder: ecgexp.models.resnet1d.build
min_length: 29
filters: 32  # of every convolution
blocks: 3  # residual blocks; each about halves the length
l2: 1.0e-3  # the penalty on the weights of each block's two convolutions
dense: [32, 32]  # the units of each dense layer
