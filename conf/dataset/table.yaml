# Beats that are already cut, one to a row: dataset=table dataset.path=FILE. See docs/data.md.
# It is Parquet or text, UCR's .arff and .ts included, with at least 16 samples of one lead in each row and at
# most 100 labels. Rate, filters, window, context and rearranged rhythms need recordings, and are switched
# off.
defaults:
  - _base
  - _self_
  - override /protocol@_global_.protocol: auto

name: table
reader: ecgexp.recordings.databases.table.Table
options:
  test: null  # a second table to test on, here or beside the first
  label: null  # first, last, or a column's title or number; by default it is looked for
  patient: null  # the patient's column, named like label; by default one titled patient, subject or record
  ignore: []  # columns that are no samples; where most titles are numbered, the others are left out anyway
  encoding: null  # of a text file that is neither Unicode nor Windows-1252, such as cp1251

scheme: labels  # each label is a class
scaling: none
