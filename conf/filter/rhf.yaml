# Anderson's rank histogram filter.
name: rhf
stages: [rhf]
localized: auto
