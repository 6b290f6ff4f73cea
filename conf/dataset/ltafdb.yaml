# 84 records of about a day, at 128 Hz. Thin their beats with dataset.beats_per_record.
defaults: [_base, _self_]

name: ltafdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  Long Term AF Database 1.0.0. Petrutiu, Sahakian and Swiryn, Europace 9:466-470, 2007.
  From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
options:
  remote: ltafdb/1.0.0
