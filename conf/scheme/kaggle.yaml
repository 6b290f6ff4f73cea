# The numbers in Kaggle's mitbih_train.csv and mitbih_test.csv, as the AAMI classes that they stand for.
classes:
  N: [0]
  S: [1]
  V: [2]
  F: [3]
  Q: [4]
normal: N
