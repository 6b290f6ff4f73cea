# 48 half-hour records of 47 people, at 360 Hz.
defaults: [_base, _self_]

name: mitdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  MIT-BIH Arrhythmia Database 1.0.0. Moody and Mark, IEEE EMB 20(3):45-50, 2001; doi:10.13026/C2F305.
  From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
groups:
  ds1: [101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122, 124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230]
  ds2: [100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210, 212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234]
  paced: [102, 104, 107, 217]
options:
  remote: mitdb/1.0.0  # the database's folder on the mirror
  same_patient: {"202": "201"}  # records that are of one person
