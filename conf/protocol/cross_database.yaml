# Learn from one database, in folds by patient, and test on another.
defaults: [_base, _self_]

name: cross_database
test_dataset: svdb
test_records: all
