#!/bin/sh
# Cycle a model that is a program, and then the same model in memory. The two RMSEs agree.
set -e
here=$(cd "$(dirname "$0")" && pwd)
hetpf-run model=lorenz96 model.integrator=rk4 cycles=8 spinup=0 output.export=true \
    hydra.run.dir=twin
python "$here/make_members.py"

same="filter=etpf_letkf alpha=0.2 beta=0.2 loc_radius=3
    observations.file=twin/observations.csv truth.file=twin/truth.nc"
hetpf-run experiment=offline $same 'offline.forecast=restarts/*.nc' offline.period.x=40 \
    offline.advance="python '$here/ring.py' {input} {output} {start} {end}" \
    threads=2 hydra.run.dir=as_program
hetpf-run model=lorenz96 model.integrator=rk4 $same initial.file=members.npy initial.time=0.11 \
    hydra.run.dir=in_memory
hetpf-plot as_program
