#!/bin/sh
# One analysis of a NetCDF ensemble. The result is offline_run/analysis/forecast.nc,
# and offline_run/maps.png shows what changed.
set -e
python "$(dirname "$0")/make_inputs.py"
hetpf-run experiment=offline offline.forecast=forecast.nc observations.file=observations.csv \
    filter=etpf_letkf theta=0.9 loc_radius=500 hydra.run.dir=offline_run
hetpf-plot offline_run
