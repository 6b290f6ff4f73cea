classes:
  normal: [N]
  LBBB: [L]
  RBBB: [R]
  PVC: [V]
normal: normal
