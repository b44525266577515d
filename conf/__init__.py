"""The YAML files, installed as the package hetpf.conf."""
