defaults: [_base, _self_]

name: simulated
reader: ecgexp.recordings.databases.simulated.SimulatedCohort
credit: Simulated by ecgexp; not real patients.
options:
  patients: 24
  minutes: 3
  seed: 0
