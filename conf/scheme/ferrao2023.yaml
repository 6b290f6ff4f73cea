# The AAMI classes without unclassifiable beats, all of them scored.
classes:
  N: [N, L, R, e, j]
  S: [A, a, J, S]
  V: [V, E]
  F: [F]
  Q: [/, f]
normal: N
