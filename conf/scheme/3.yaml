classes:
  LBBB: [L]
  RBBB: [R]
  APB: [A]
