# InceptionTime, narrower than in PTB-XL's benchmark, and with a strided first layer.
defaults: [_base, _self_]

name: inception1d
builder: ecgexp.models.inception1d.build
filters: 16  # of each of a module's four branches; PTB-XL's benchmark has 32
kernel: 19  # the longest convolution's length
blocks: 2  # residual blocks of two modules
dense: 128  # the units before the last layer
dropout: 0.3  # the rate after them, and half of it before
