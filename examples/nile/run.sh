#!/bin/sh
# How much of the Nile's change from year to year is a change of its level, and how much is chance?
set -e
hetpf-run --config-dir "$(dirname "$0")" model=nile experiment=fit hydra.run.dir=nile_fit
hetpf-plot nile_fit
