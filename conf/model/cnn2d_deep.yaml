# 24 convolutions on the beat drawn as an image (Ghebremeskel and Emamian, 2019).
defaults: [_base, _self_]

name: cnn2d_deep
builder: ecgexp.models.cnn2d_deep.build
input: image
filters: 32  # at first; each block adds as many
blocks: 6  # of four convolutions; each block halves the image
activation: relu  # relu, leaky_relu or elu
dense: 1024  # the units of the one dense layer
