#!/bin/sh
# A twin experiment with the ocean model Veros, which this installs into veros_env/. It takes up to a
# quarter of an hour on two cores, and 1 GB of disk. After a kill, run it again to go on.
set -e
here=$(cd "$(dirname "$0")" && pwd)
if [ ! -f observations.csv ]; then
    python -m venv veros_env
    veros_env/bin/pip install --quiet 'veros>=1.6,<1.8'
    veros_env/bin/python "$here/make_twin.py"
fi
hetpf-run --config-dir "$here" experiment=veros threads=2 hydra.run.dir=veros_analysis
# The free ensemble: observations so uncertain that they change nothing.
hetpf-run --config-dir "$here" experiment=veros threads=2 hydra.run.dir=veros_free \
    filter=letkf observations.variance=1e12 offline.interval=25d observations.window=1d
hetpf-plot veros_analysis
python "$here/compare.py"
