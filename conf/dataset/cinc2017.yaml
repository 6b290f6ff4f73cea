# 8,528 handheld strips at 300 Hz, each with one label. A copy at dataset.path needs REFERENCE-v3.csv beside
# it.
defaults: [_base, _self_]

name: cinc2017
reader: ecgexp.recordings.databases.cinc2017.Cinc2017
credit: >-
  PhysioNet/CinC Challenge 2017 training set. Clifford et al., 2017; doi:10.22489/CinC.2017.065-469.
  From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
options:
  remote: challenge-2017/1.0.0

positions: pan_tompkins
scheme: cinc2017
fs: 300
scaling: beat_minmax
window: {before: 300, after: 299}
