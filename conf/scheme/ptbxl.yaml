# PTB-XL's statements and superclasses together, in its own words. NORM is both. Numbers are SNOMED codes.
predicts: labels
needs_label: true  # as in the benchmark, a record with none of these is left out
classes:
  CD: [LAFB, IRBBB, 1AVB, IVCD, CRBBB, CLBBB, LPFB, WPW, ILBBB, 3AVB, 2AVB]
  HYP: [LVH, LAO/LAE, RVH, RAO/RAE, SEHYP]
  MI: [IMI, ASMI, ILMI, AMI, ALMI, INJAS, LMI, INJAL, IPLMI, IPMI, INJIN, INJLA, PMI, INJIL]
  NORM: [NORM]
  STTC: [NDT, NST_, DIG, LNGQT, ISC_, ISCAL, ISCIN, ISCIL, ISCAS, ISCLA, ANEUR, EL, ISCAN]
  1AVB: [1AVB, 270492004]
  2AVB: [2AVB, 195042002, 54016002]
  3AVB: [3AVB, 27885002]
  ABQRS: [ABQRS]
  AFIB: [AFIB, 164889003]
  AFLT: [AFLT, 164890007]
  ALMI: [ALMI]
  AMI: [AMI]
  ANEUR: [ANEUR]
  ASMI: [ASMI]
  BIGU: [BIGU]
  CLBBB: [CLBBB, 164909002, 733534002]
  CRBBB: [CRBBB, 59118001, 713427006]
  DIG: [DIG]
  EL: [EL]
  HVOLT: [HVOLT]
  ILBBB: [ILBBB]
  ILMI: [ILMI]
  IMI: [IMI]
  INJAL: [INJAL]
  INJAS: [INJAS]
  INJIL: [INJIL]
  INJIN: [INJIN]
  INJLA: [INJLA]
  INVT: [INVT]
  IPLMI: [IPLMI]
  IPMI: [IPMI]
  IRBBB: [IRBBB]
  ISCAL: [ISCAL]
  ISCAN: [ISCAN]
  ISCAS: [ISCAS]
  ISCIL: [ISCIL]
  ISCIN: [ISCIN]
  ISCLA: [ISCLA]
  ISC_: [ISC_]
  IVCD: [IVCD]
  LAFB: [LAFB]
  LAO/LAE: [LAO/LAE]
  LMI: [LMI]
  LNGQT: [LNGQT, 111975006]
  LOWT: [LOWT]
  LPFB: [LPFB]
  LPR: [LPR]
  LVH: [LVH, 164873001]
  LVOLT: [LVOLT]
  NDT: [NDT]
  NST_: [NST_]
  NT_: [NT_]
  PAC: [PAC, 284470004]
  PACE: [PACE]
  PMI: [PMI]
  PRC(S): [PRC(S)]
  PSVT: [PSVT]
  PVC: [PVC, 17338001, 427172004]
  QWAVE: [QWAVE]
  RAO/RAE: [RAO/RAE]
  RVH: [RVH, 89792004]
  SARRH: [SARRH, 427393009]
  SBRAD: [SBRAD, 426177001]
  SEHYP: [SEHYP]
  SR: [SR, 426783006]
  STACH: [STACH, 427084000]
  STD_: [STD_]
  STE_: [STE_]
  SVARR: [SVARR]
  SVTAC: [SVTAC, 426761007]
  TAB_: [TAB_]
  TRIGU: [TRIGU]
  VCLVH: [VCLVH]
  WPW: [WPW, 74390002]
titles:
  CD: conduction disturbance
  HYP: hypertrophy
  MI: myocardial infarction
  NORM: normal ECG
  STTC: ST or T change
  1AVB: first degree AV block
  2AVB: second degree AV block
  3AVB: third degree AV block
  ABQRS: abnormal QRS
  AFIB: atrial fibrillation
  AFLT: atrial flutter
  ALMI: anterolateral myocardial infarction
  AMI: anterior myocardial infarction
  ANEUR: ST-T changes compatible with ventricular aneurysm
  ASMI: anteroseptal myocardial infarction
  BIGU: bigeminal pattern (unknown origin, SV or Ventricular)
  CLBBB: complete left bundle branch block
  CRBBB: complete right bundle branch block
  DIG: digitalis-effect
  EL: electrolytic disturbance or drug (former EDIS)
  HVOLT: high QRS voltage
  ILBBB: incomplete left bundle branch block
  ILMI: inferolateral myocardial infarction
  IMI: inferior myocardial infarction
  INJAL: subendocardial injury in anterolateral leads
  INJAS: subendocardial injury in anteroseptal leads
  INJIL: subendocardial injury in inferolateral leads
  INJIN: subendocardial injury in inferior leads
  INJLA: subendocardial injury in lateral leads
  INVT: inverted T-waves
  IPLMI: inferoposterolateral myocardial infarction
  IPMI: inferoposterior myocardial infarction
  IRBBB: incomplete right bundle branch block
  ISCAL: ischemic in anterolateral leads
  ISCAN: ischemic in anterior leads
  ISCAS: ischemic in anteroseptal leads
  ISCIL: ischemic in inferolateral leads
  ISCIN: ischemic in inferior leads
  ISCLA: ischemic in lateral leads
  ISC_: non-specific ischemic
  IVCD: non-specific intraventricular conduction disturbance (block)
  LAFB: left anterior fascicular block
  LAO/LAE: left atrial overload/enlargement
  LMI: lateral myocardial infarction
  LNGQT: long QT-interval
  LOWT: low amplitude T-waves
  LPFB: left posterior fascicular block
  LPR: prolonged PR interval
  LVH: left ventricular hypertrophy
  LVOLT: low QRS voltages in the frontal and horizontal leads
  NDT: non-diagnostic T abnormalities
  NST_: non-specific ST changes
  NT_: non-specific T-wave changes
  PAC: atrial premature complex
  PACE: normal functioning artificial pacemaker
  PMI: posterior myocardial infarction
  PRC(S): premature complex(es)
  PSVT: paroxysmal supraventricular tachycardia
  PVC: ventricular premature complex
  QWAVE: Q waves present
  RAO/RAE: right atrial overload/enlargement
  RVH: right ventricular hypertrophy
  SARRH: sinus arrhythmia
  SBRAD: sinus bradycardia
  SEHYP: septal hypertrophy
  SR: sinus rhythm
  STACH: sinus tachycardia
  STD_: non-specific ST depression
  STE_: non-specific ST elevation
  SVARR: supraventricular arrhythmia
  SVTAC: supraventricular tachycardia
  TAB_: T-wave abnormality
  TRIGU: trigeminal pattern (unknown origin, SV or Ventricular)
  VCLVH: voltage criteria (QRS) for left ventricular hypertrophy
  WPW: Wolf-Parkinson-White syndrome
