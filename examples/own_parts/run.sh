#!/bin/sh
# Your own observation operator, and your own stage beside the built-in one.
set -e
hetpf-run --config-dir "$(dirname "$0")" -m experiment=ranging filter=etpf_denkf,etpf_esrf alpha=0,0.3
