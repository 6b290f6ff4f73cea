# Your own annotated recordings: dataset=folder dataset.path=FOLDER. See docs/data.md.
defaults: [_base, _self_]

name: folder
reader: ecgexp.recordings.databases.folder.Folder
options:
  fs: null  # Hz, for files that state no sampling rate
  unit: null  # mV, uV or V, for files that state none
  encoding: null  # of text files that are neither Unicode nor Windows-1252, such as cp1251
  annotator: null  # how the annotation files end, such as atr or _beats.csv
  patients: null  # a table of record and patient; by default patients.csv in the folder, if it is there
