# Puts every patient on both sides, as the published systems do.
defaults: [_base, _self_]

name: beat
unit: beat
