classes:
  normal: [N]
  LBBB: [L]
  RBBB: [R]
  APB: [A]
normal: normal
