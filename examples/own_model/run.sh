#!/bin/sh
# Your own model: one Python file and one YAML file.
set -e
here=$(dirname "$0")
hetpf-run --config-dir "$here" model=roessler

# The truth has another c than the ensemble.
hetpf-run --config-dir "$here" -m model=roessler truth.parameters.c=6 alpha=0,0.1,0.2
