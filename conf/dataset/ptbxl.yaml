# Twelve-lead records of 18,885 patients. See docs/records.md.
defaults:
  - _records
  - _self_
  - override /protocol@_global_.protocol: ptbxl

name: ptbxl
reader: ecgexp.recordings.databases.ptbxl.PtbXl
credit: >-
  PTB-XL. Wagner et al., Scientific Data 7:154, 2020; doi:10.13026/x4td-x982. From PhysioNet, under CC BY 4.0.
mirror: https://physionet.org/files
options:
  release: 1.0.3  # the one to download: 1.0.1 or 1.0.3
  rate: 100  # Hz of the records to download: 100 or 500

leads: [I, II, III, aVR, aVL, aVF, V1, V2, V3, V4, V5, V6]
scheme: superclass
