# The AAMI classes as de Chazal et al. (2004) group them.
classes:
  N: [N, L, R, e, j]
  S: [A, a, J, S]
  V: [V, E]
  F: [F]
  Q: [/, f, Q]
normal: N
unscored: [F, Q]  # left out of macro averages: in MIT-BIH a few patients hold nearly all of them
