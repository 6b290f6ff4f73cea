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

printf '\nThe labels are in demo/beats.csv. To compare the runs in the MLflow UI:\n\n'
printf '    cd demo && %s ui\n\n' "$(command -v ecgexp)"
