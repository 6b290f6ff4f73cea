# CinC's strips as beats inside or outside fibrillation, for dataset.also. It needs dataset.positions=pan_tompkins.
defaults: [cinc2017, _self_]

reader: ecgexp.recordings.databases.cinc2017.Cinc2017
options:
  as_beats: {"N": "N", "O": "?", "A": "(AFIB"}  # from a strip's label to the symbol of all its peaks

scheme: af
