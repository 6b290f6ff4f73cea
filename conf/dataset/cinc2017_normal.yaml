# CinC's normal strips as N beats, to add handheld recordings to a task of beats:
#   dataset.also=[cinc2017_normal] dataset.positions=pan_tompkins
defaults: [cinc2017, _self_]

reader: ecgexp.recordings.databases.cinc2017.Cinc2017
options:
  normal_beats: true

scheme: aami
