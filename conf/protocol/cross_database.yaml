defaults: [_base, _self_]

name: cross_database
test_dataset: svdb
test_records: all
