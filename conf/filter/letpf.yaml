# The local ensemble transform particle filter.
name: letpf
stages: [etpf]
localized: true
