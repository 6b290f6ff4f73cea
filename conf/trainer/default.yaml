epochs: 10  # the most that a network trains for
pick_epoch: true  # score, and refit for, the epoch at which the pooled folds did best
patience: null  # early stopping on 15 % of the training fold, in place of pick_epoch
steps_per_epoch: null  # by default one pass over the beats
batch_size: 64  # beats in a step
lr: 1.0e-3  # the learning rate
freeze: []  # layers that stay as they are, such as [encoder]; * stands for any characters
loss: cross_entropy  # or focal (gamma 2), label_smoothing (smoothing 0.1), or the dotted path of loss(y_true, y_pred)
init: null  # start from this classifier: shipped, a registered name or a folder
stages:  # classifiers to carry, named in the same way
  rhythm: null  # one of beat times: its opinion joins the context, and it tells fibrillation
  screen: null  # one that drops the detected peaks that are no beats
  fibrillation: null  # one that tells fibrillation from the signal as well
trust_code: false  # let a folder that init or stages names run the code that it carries
temperature: 1.0  # divide the kept network's logits by this; a run with folds logs best_temperature
optimizer: adam  # adam, adamw or sgd (with momentum 0.9)
weight_decay: 0.01  # for adamw
schedule: constant  # or cosine, with a short warm-up
balance: none  # none, class_weights, smote (not for classes under six beats) or undersample (to the smallest scored class)
weight_power: 1.0  # for class_weights: 1 evens the classes out fully, 0.5 half-way; with several labels, a power of each one's odds
precision: auto  # float32 or bfloat16; auto is bfloat16 for heavy networks on a CPU that has it. Classifiers are saved as float32
augment:
  amplitude: 0.0  # standard deviation of the log of a random gain
  polarity: false  # turn half of the beats upside down
  noise: 0.0  # white noise, up to this share of the beat's height
  recorded_noise: 0.0  # muscle noise and electrode motion from the first two thirds of nstdb, for half of the beats, up to this share
  rate: 0.0  # standard deviation of the log of a random speed
  jitter: 0.0  # move the peak by up to this many samples
  rhythms: 0  # rearranged series of 300 beats to add for each lead of each record
  patterns: 0  # further series, of rhythms that keep on: bigeminy, ventricular runs, sinus arrhythmia
  zero_bursts: 0  # up to this many runs of up to six zeros
  shrink: 0.0  # resample shorter by up to this share, and pad with zeros
  custom: []  # dotted paths of change(windows, rng)
  copies: 0  # changed copies to add; with 0, each beat is changed whenever it is drawn
  crops: []  # classes that gain nine crops of 64 %: a grid on an image, or nine places along a waveform
  before_split: false  # true lets copies and crops of one beat lie on both sides
