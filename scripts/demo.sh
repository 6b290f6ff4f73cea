#!/bin/sh
# A small study from start to end, in ./demo. The argument is the dataset: simulated or mitdb.
set -eu
dataset=$1
mkdir -p demo
cd demo
unset MLFLOW_TRACKING_URI MLFLOW_REGISTRY_URI ECGEXP_STORAGE

step() {
    printf '\n$ %s\n' "$*" >&2
    "$@"
}

step ecgexp train -m study=demo "dataset=$dataset" "name=demo-$dataset"
step ecgexp promote "demo-$dataset" --as "demo-$dataset"
folder=$(ecgexp data fetch "$dataset" | sed -n '1s/^[^ ]* [0-9]* records in //p')
for record in "$folder"/*.hea; do break; done
step ecgexp predict "$record" --model "demo-$dataset" --out beats.csv

# Whole records, each with several labels.
step ecgexp train name=demo-records dataset=simulated_records model=record_net trainer=records \
    trainer.batch_size=16 protocol.folds=0
step ecgexp promote demo-records --as demo-records
folder=$(ecgexp data fetch simulated_records | sed -n '1s/^[^ ]* [0-9]* records in //p')
for record in "$folder"/*.hea; do break; done
step ecgexp predict "$record" --model demo-records --out record.csv

printf '\nThe labels are in demo/beats.csv and demo/record.csv. To compare the runs in the MLflow UI:\n\n'
printf '    cd demo && %s ui\n\n' "$(command -v ecgexp)"
