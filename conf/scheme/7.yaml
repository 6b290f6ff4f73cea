classes:
  normal: [N]
  LBBB: [L]
  RBBB: [R]
  APB: [A]
  PVC: [V]
  fusion: [F]
  paced: [/]
normal: normal
