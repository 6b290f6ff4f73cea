# 482 cases in surgery, without signals. It calls the beats of fibrillation S; they are read as N, as
# elsewhere.
defaults: [_base, _self_]

name: vitaldb_arrhythmia
reader: ecgexp.recordings.databases.vitaldb.VitalDbArrhythmia
credit: >-
  VitalDB Arrhythmia Database 1.0.0. Eun et al., 2026; doi:10.13026/axd6-wm13.
  From PhysioNet, under CC BY 4.0.
mirror: https://physionet.org/files
options:
  remote: vitaldb-arrhythmia/1.0.0
