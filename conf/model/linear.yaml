# A softmax layer on the context and the mean of each channel: the baseline of context_net.
defaults: [_base, _self_]

name: linear
builder: ecgexp.models.linear.build
context: [rhythm, template, lookalikes]
