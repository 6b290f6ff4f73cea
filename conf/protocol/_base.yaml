name: ???  # the protocol's name in runs
unit: patient  # what stays in one piece: patient or beat
folds: 5  # 0 skips cross-validation
repeats: 1  # draw the folds this often, and pool all their predictions
draw: 0  # another number gives other folds of the same patients, and the same test set
train_share: 1  # learn from this share of the training patients; list several for a learning curve
outer: null  # run the whole study inside each of so many outer folds, or with database, leaving out each in turn
outer_fold: null  # the outer fold that is the test set, from 1; a study runs them all
test: true  # false leaves the test set alone
seed: 0  # decides the split, and what a cap before it keeps
test_size: 0.2  # used unless the test set is named below; 0, with test=false, puts every beat in the folds
test_dataset: null  # by default the one that is trained on
test_records: null  # records and groups
test_lead: null  # with dataset.lead=all, test on this lead alone
train_records: all  # what dataset.records=all stands for
shared_patients: []  # those whom a named test set may share with the training set
