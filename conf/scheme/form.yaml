# PTB-XL's 19 form statements.
predicts: labels
needs_label: true  # as in the benchmark, a record with none of these is left out
classes:
  ABQRS: [ABQRS]
  DIG: [DIG]
  HVOLT: [HVOLT]
  INVT: [INVT]
  LNGQT: [LNGQT]
  LOWT: [LOWT]
  LPR: [LPR]
  LVOLT: [LVOLT]
  NDT: [NDT]
  NST_: [NST_]
  NT_: [NT_]
  PAC: [PAC]
  PRC(S): [PRC(S)]
  PVC: [PVC]
  QWAVE: [QWAVE]
  STD_: [STD_]
  STE_: [STE_]
  TAB_: [TAB_]
  VCLVH: [VCLVH]
