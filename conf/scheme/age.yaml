# The patient's age in years.
predicts: number
column: age
classes:
  age: []
