# Whether a peak that the detector finds is a beat. It needs dataset.positions=pan_tompkins.
classes:
  beat: ["*"]
  artefact: ["|"]
normal: beat
