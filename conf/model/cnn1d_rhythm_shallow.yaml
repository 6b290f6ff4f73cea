defaults: [_base, _self_]

name: cnn1d_rhythm_shallow
builder: ecgexp.models.cnn1d_rhythm.build
filters: [45, 90, 180]
kernel: 5
dense: []
