space: null  # keys and their values, written as on the command line; see docs/studies.md
start: null  # a list of settings to try first
trials: null  # complete and pruned trials per task; by default the whole grid, or 20, or what fits total_minutes
minutes: null  # start no trial after this long
total_minutes: null  # end the whole command, refit included, after this long
longer: []  # such as [3,3]: train the best third three times as long, and so again with their best; fill stretches every trial to total_minutes
ensemble: null  # end with an ensemble of up to this many trials, if that gains
ensemble_weights: greedy  # greedy adds the members that help most; equal averages the best trials
keep_default: false  # the default wins unless another's gain, corrected for the choice, is positive
finalists: null  # score the default and this many leaders again, on fresh folds and with a fresh seed
refit_models: null  # refit the winner with further seeds as time allows, and average up to this many models
repeats: 1  # give the leaders this many seeds, and rank them by their mean
sampler: auto  # tpe, random or grid; auto is grid for lists on the command line, else tpe
pruner: auto  # median, halving or none; auto is none for a grid or two objectives, else median
objective: auto  # any cv/ score, such as f1/V; auto is macro_f1, or macro_roc_auc for several labels, or mae
second_objective: null  # parameters, training_seconds or another score, for a Pareto front
workers: auto  # one per core or GPU, and at most one for each 2 GB of free memory
max_failures: 5  # this many failures before any success end the study; after a success, four times as many in a row end a sampled one
refit: true  # refit and test each task's winner
storage: null  # Optuna's database; by default $ECGEXP_STORAGE, else SQLite in the store
