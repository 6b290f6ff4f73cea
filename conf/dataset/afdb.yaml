# 25 records of ten hours, at 250 Hz.
defaults: [_base, _self_]

name: afdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  MIT-BIH Atrial Fibrillation Database 1.0.0. Moody and Mark, Computers in Cardiology 10:227-230, 1983.
  From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
groups:
  without_signals: ["00735", "03665"]
options:
  remote: afdb/1.0.0
  beats: qrs  # the extension of the beats' annotation file; here unaudited, and all N

scheme: af
