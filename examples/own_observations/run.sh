#!/bin/sh
# Observations from a file. stations.csv is synthetic: Lorenz-96 plus noise of variance 1.
set -e
hetpf-run --config-dir "$(dirname "$0")" experiment=stations hydra.run.dir=stations_run
hetpf-plot stations_run

# A twin run exports its observations and truth. Read back, they give the same RMSE.
hetpf-run model=lorenz96 cycles=100 output.export=true hydra.run.dir=twin
hetpf-run model=lorenz96 observations.file=twin/observations.csv truth.file=twin/truth.nc
