defaults: [_base, _self_]

name: cnn2d_deep
builder: ecgexp.models.cnn2d_deep.build
input: image
filters: 32
blocks: 6
activation: relu  # relu, leaky_relu or elu
dense: 1024
