# Every key beyond these is passed to the builder.
name: ???  # the model's name in runs
builder: ???  # dotted path of build(beat, context, **settings)
input: waveform  # waveform, image, spectrogram, or sequence for a beat with its neighbours
image_size: 200  # pixels along a side, for input=image or spectrogram
min_length: 1  # the fewest samples, or pixels along a side, that the network can take
context: []  # what the network is told besides the beat's shape; see docs/beats.md
