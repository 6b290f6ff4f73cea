classes:
  normal: [N]
  abnormal: ["*"]  # every other beat
normal: normal
