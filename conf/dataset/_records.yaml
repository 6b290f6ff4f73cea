defaults: [_base, _self_]

examples: records  # each whole record is one example
target: null  # with scheme=labels, predict this column: a number if it holds fractions or over ten numbers, several labels if a cell joins some with ;, else one class
crop: 2.5  # seconds that a network sees at a time; a record's answer is the mean over all its windows
scheme: labels
fs: 100
filter: {highpass: null}
scaling: none
options:
  skip_damaged: false  # true leaves out the records that cannot be read, and names them
