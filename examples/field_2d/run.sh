#!/bin/sh
# A two-dimensional field with random forcing. tracer_run/states.png has its maps.
# Add --animate to hetpf-plot for a film of them.
set -e
hetpf-run --config-dir "$(dirname "$0")" model=tracer theta=0.9 output.trajectories=true \
    hydra.run.dir=tracer_run
hetpf-plot tracer_run
