# For whole records: a residual network on each lead's median beat, 0.72 s at 50 Hz.
defaults: [_base, _self_]

name: median_net
builder: ecgexp.models.median_net.build
context: [median_beat, rhythm]  # the median beat has to come first
filters: [48, 64, 64]  # of the first layer, and of each residual block
noise: 0.1  # added to the median beat in training
dense: 128  # the units before the last layer
dropout: 0.3  # the rate before and after them
