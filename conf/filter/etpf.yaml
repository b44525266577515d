# The ensemble transform particle filter.
name: etpf
stages: [etpf]
localized: false
