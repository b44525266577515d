# Frei and Künsch's mixture update, with the ETPF in place of resampling.
name: enkpf
stages: [enkpf]
localized: false
