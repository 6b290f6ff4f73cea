defaults: [_base, _self_]

name: cnn1d
builder: ecgexp.models.cnn1d.build
filters: [32, 64, 128]
kernel: 5
dropout: 0.5
dense: [512, 1024]
