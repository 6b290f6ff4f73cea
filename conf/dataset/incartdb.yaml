# 75 twelve-lead records of 32 people, at 257 Hz.
defaults: [_base, _self_]

name: incartdb
reader: ecgexp.recordings.databases.physionet.PhysioNetDatabase
credit: >-
  St Petersburg INCART 12-lead Arrhythmia Database 1.0.0. St Petersburg Institute of Cardiological
  Technics; Goldberger et al., Circulation 101(23):e215, 2000. From PhysioNet, under ODC-By 1.0.
mirror: https://physionet.org/files
options:
  remote: incartdb/1.0.0
  patient_comment: patient  # the word before the patient's number in a header's comment
