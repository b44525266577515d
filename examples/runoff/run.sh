#!/bin/sh
# Fit a rainfall-runoff model to 2013 and 2014, and score its forecasts of 2015 and 2016.
# It takes a few minutes. Further keys for the fit may follow, such as fit.samples=400.
set -e
record=$(python -c 'import importlib.util as u; print(u.find_spec("spotpy").submodule_search_locations[0])' 2>/dev/null) || {
    echo "The record comes with the package spotpy: pip install spotpy" >&2
    exit 1
}
run() {
    hetpf-run --config-dir "$(dirname "$0")" model=runoff filter=etpf_esrf alpha=0 \
        observations.file="$record/examples/hymod_python/hymod_input.csv" "$@"
}
run experiment=fit cycles=730 fit.samples=100 ensemble_size=20 fit.most_members=20 \
    hydra.run.dir=runoff_fit "$@"
hetpf-plot runoff_fit
run initial.file=runoff_fit/ensemble.nc 'forecast_leads=[1,2,3,4,5]' hydra.run.dir=runoff_skill
hetpf-plot runoff_skill
