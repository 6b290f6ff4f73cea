defaults: [_base, _self_]

name: cnn2d
builder: ecgexp.models.cnn2d.build
input: image
min_length: 8
filters: 16
batch_norm: false
dropout: 0.3
dense: [512, 512]
