# Sequential importance resampling.
name: sir
stages: [sir]
localized: false
