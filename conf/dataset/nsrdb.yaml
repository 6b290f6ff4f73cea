# 18 healthy people, at 128 Hz.
defaults: [_base, _self_]

name: nsrdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  MIT-BIH Normal Sinus Rhythm Database 1.0.0. Beth Israel Hospital; Goldberger et al., Circulation
  101(23):e215, 2000. From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
options:
  remote: nsrdb/1.0.0
