#!/bin/sh
# Fit an epidemic model to real counts. Then forecast the last six days from the first eight.
set -e
here=$(dirname "$0")
hetpf-run --config-dir "$here" model=influenza filter=adaptive hydra.run.dir=influenza_fit
hetpf-plot influenza_fit
hetpf-run --config-dir "$here" model=influenza filter=adaptive cycles=8 forecast_time=6 \
    hydra.run.dir=influenza_forecast
hetpf-plot influenza_forecast
