# The benchmark's: learn on folds 1 to 8, choose on 9, and test those same weights on 10.
defaults: [_base, _self_]

name: ptbxl
folds: 1
fold_records: [fold9]  # the groups that are scored as folds, in place of drawn ones
test_records: fold10
