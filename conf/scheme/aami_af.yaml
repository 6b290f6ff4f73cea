# AAMI's N, S and V outside atrial fibrillation and flutter, and every beat inside them.
classes:
  N: [N, L, R, e, j]
  S: [A, a, J, S]
  V: [V, E]
  AF: [(AFIB, (AFL]
normal: N
