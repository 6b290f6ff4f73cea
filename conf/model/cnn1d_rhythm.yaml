defaults: [_base, _self_]

name: cnn1d_rhythm
builder: ecgexp.models.cnn1d_rhythm.build
filters: [180, 150, 120, 90, 45]
kernel: 5
dense: [64]
