# CinC's normal strips as beats, and its noisy ones as artefacts, for dataset.also. It needs dataset.positions=pan_tompkins.
defaults: [cinc2017, _self_]

reader: ecgexp.recordings.databases.cinc2017.Cinc2017
options:
  as_beats: {"N": "N", "~": "|"}

scheme: peaks
