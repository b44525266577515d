# The LETKF, then the local ETPF.
name: letkf_etpf
stages: [esrf, etpf]
localized: true
