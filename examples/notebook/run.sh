#!/bin/sh
set -e
python "$(dirname "$0")/pendulum.py"
