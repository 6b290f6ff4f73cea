# Where the recordings come from
name: ???  # the database's name in runs, and its folder in $ECGEXP_DATA
reader: ???  # dotted path of a Database class
credit: ""  # whom to cite; it goes into model cards
path: null  # a folder or zip that you already have; by default $ECGEXP_DATA/<name>
mirror: null  # the site to download from, such as https://physionet-open.s3.amazonaws.com
groups: {}  # names for lists of records, such as ds1
options: {}  # what the reader needs to know besides

# Which beats are used
records: all  # records and groups, one or a list
exclude: []  # records and groups to leave out
also: []  # further databases to learn from, such as [svdb] or [svdb:development]
lead: null  # a name, or all for each lead as a sample; by default MLII or II, else the first ECG lead
leads: null  # several leads as the channels of one beat, such as [1,2] or [II,V1]; beats are found on the first
positions: annotations  # annotations, pan_tompkins, threshold, or the dotted path of detect(signal, fs); a detected beat takes the label within 150 ms
threshold: 0.73  # for positions=threshold: a share of the record's range
min_gap: 0  # seconds; beats closer than this to a neighbour are left out
drop_ends: false  # leave out each record's first and last annotation
beats_per_record: null  # at most this many, evenly spread
noise: 0.0  # spoil this share of each recording with recorded noise, in bursts of 0.4 to 25 s at -12 to 12 dB, before the beats are found
scheme: aami  # a file in conf/scheme/
normal_cap: null  # at most this many normal beats to learn from
caps: null  # the same for any class, such as {V: 2000}
cap_before_split: false  # true caps the scored beats too, as some papers do

# How a beat is prepared
fs: 360  # Hz; every signal is resampled to this
filter:
  highpass: 0.5  # Hz, or null for none; zero-phase Butterworth
  lowpass: null  # Hz, or null for none; zero-phase Butterworth
  order: 2  # of each filter, which runs forwards and then backwards
signal: ecg  # or energy (Pan and Tompkins' signal), slope_energy (without its band-pass), intervals (beat times)
scaling: beat_zscore  # beat_zscore, beat_minmax, record_robust (by the median beat's height), record_minmax or none
window:
  before: 63  # samples at fs before the R peak
  after: 64  # samples at fs after it
  span: fixed  # or neighbours (to ten samples short of each) or halfway, stretched to the same length
