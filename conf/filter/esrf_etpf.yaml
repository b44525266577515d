# The square-root filter, then the ETPF.
name: esrf_etpf
stages: [esrf, etpf]
localized: false
