# The residual network of Wang, Yan and Oates (2017), narrower than in PTB-XL's benchmark.
defaults: [_base, _self_]

name: resnet1d_wang
builder: ecgexp.models.resnet1d_wang.build
filters: [32, 48, 64]  # of each residual block; PTB-XL's benchmark has 128 in each
kernel: 5  # the length of each block's first convolution
dense: 128  # the units before the last layer
dropout: 0.3  # the rate after them, and half of it before
