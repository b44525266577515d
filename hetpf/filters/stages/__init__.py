"""Stages. Each transforms an ensemble (rows, members) in place, given a share for each domain."""
