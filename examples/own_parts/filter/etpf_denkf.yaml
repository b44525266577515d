name: etpf_denkf
stages: [etpf, "parts.py:denkf"]
