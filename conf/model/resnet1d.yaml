defaults: [_base, _self_]

name: resnet1d
builder: ecgexp.models.resnet1d.build
min_length: 29
filters: 32
blocks: 3
l2: 1.0e-3
dense: [32, 32]
