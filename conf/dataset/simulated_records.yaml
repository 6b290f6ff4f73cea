# Whole records of two leads that need no download.
defaults: [_records, _self_]

name: simulated_records
reader: ecgexp.recordings.databases.simulated.SimulatedRecords
credit: Simulated by ecgexp. No real patients.
options:
  patients: 200  # each has one record
  minutes: 0.2  # of each record
  seed: 0  # decides the patients
