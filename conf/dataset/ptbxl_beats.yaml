# Folds 1 to 8 of PTB-XL as model-labelled beats and rhythms, for dataset.also. See docs/beats.md.
defaults: [_base, _self_]

name: ptbxl
reader: ecgexp.beats.ptbxl_beats.PtbXlBeats
credit: >-
  PTB-XL. Wagner et al., Scientific Data 7:154, 2020; doi:10.13026/x4td-x982. From PhysioNet, under CC BY 4.0.
mirror: https://physionet.org/files
options:
  release: 1.0.3  # the one to download: 1.0.1 or 1.0.3
  rate: 100  # Hz of the records to download: 100 or 500

lead: all
positions: pan_tompkins
