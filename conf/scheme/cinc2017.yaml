# Labels of whole recordings.
classes:
  normal: [N]
  AF: [A]
  other: [O]
  noisy: ["~"]
normal: normal
unscored: [noisy]  # as in the challenge
