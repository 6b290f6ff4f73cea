classes:
  normal: [N]
  paced: [/, f]
  other: ["*"]
normal: normal
