# A seeded cohort that needs no download.
defaults: [_base, _self_]

name: simulated
reader: ecgexp.recordings.databases.simulated.SimulatedCohort
credit: Simulated by ecgexp; not real patients.
options:
  patients: 24  # how many to simulate
  minutes: 3  # the length of each recording
  seed: 0  # decides the cohort
