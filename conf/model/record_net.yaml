# For whole records: a strided residual network on a crop. A short crop hides the rhythm, so that is its
# context.
defaults: [_base, _self_]

name: record_net
builder: ecgexp.models.record_net.build
context: [rhythm]
filters: [32, 48, 64]  # of each residual block, which halves the length
kernel: 5  # the convolutions' length
dense: 128  # the units before the last layer
dropout: 0.2  # the rate after them, and half of it before
skip_median_beat: false  # true where the context starts with one only for the sake of an ensemble
