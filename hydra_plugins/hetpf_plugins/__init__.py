"""Hydra takes plugins from this namespace only. The work is done in hetpf.cli.sweep_command."""
