# Learn from DS1, in folds by patient, and test on DS2 (de Chazal et al., 2004).
defaults: [_base, _self_]

name: dechazal
train_records: ds1
test_records: ds2
shared_patients: [mitdb/201]  # records 201 and 202: a known flaw, kept for comparability
