# Your own whole records: dataset=records dataset.path=FOLDER. See docs/records.md.
defaults:
  - _records
  - _self_
  - override /protocol@_global_.protocol: auto

name: records
reader: ecgexp.recordings.databases.records_folder.RecordsFolder
options:
  labels: null  # a table of record and labels; by default labels.csv in the folder, or else the headers' #Dx: lines
  fs: null  # Hz, for files that state no sampling rate
  unit: null  # mV, uV or V, for files that state none
  encoding: null  # of text files that are neither Unicode nor Windows-1252, such as cp1251
