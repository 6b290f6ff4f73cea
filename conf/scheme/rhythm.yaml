# PTB-XL's 12 rhythm statements.
predicts: labels
needs_label: true  # as in the benchmark, a record with none of these is left out
classes:
  AFIB: [AFIB]
  AFLT: [AFLT]
  BIGU: [BIGU]
  PACE: [PACE]
  PSVT: [PSVT]
  SARRH: [SARRH]
  SBRAD: [SBRAD]
  SR: [SR]
  STACH: [STACH]
  SVARR: [SVARR]
  SVTAC: [SVTAC]
  TRIGU: [TRIGU]
