#!/bin/sh
# A two-dimensional field with model noise. tracer_run/analysis.nc has dimensions (time, x, y).
set -e
hetpf-run --config-dir "$(dirname "$0")" model=tracer alpha=0.1 output.trajectories=true \
    hydra.run.dir=tracer_run
hetpf-plot tracer_run
