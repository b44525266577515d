site_name: hetpf
site_description: The hybrid ensemble transform particle filter
# So that the pages also open as files, without a server.
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
not_in_nav: /repository/
hooks: [scripts/manual.py]
watch: [README.md, hetpf]

nav:
  - Start: index.md
  - Tutorials:
      - tutorials/first.md
      - tutorials/develop.md
      - tutorials/fit.md
      - tutorials/program.md
  - How to:
      - how-to/run.md
      - how-to/figures.md
      - how-to/choose-a-filter.md
      - how-to/own-parts.md
      - how-to/python-model.md
      - how-to/observations.md
      - how-to/parameters.md
      - how-to/fit.md
      - how-to/offline.md
      - how-to/program.md
      - how-to/python.md
  - Reference:
      - reference/keys.md
      - reference/api.md
      - reference/method.md
      - reference/results.md
      - reference/observation-files.md
      - reference/model-files.md
      - development.md
  - Evidence:
      - evidence/paper.md
      - evidence/benchmarks.md
      - evidence/studies.md
      - evidence/performance.md

theme:
  name: material
  font: false
  palette: {primary: blue grey, accent: blue}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [manual.css]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}

plugins:
  # Keys are found by their parts too, as `withhold` in observations.withhold.
  - search: {separator: '[\s\-,:=()"`/_]+|\.(?!\d)'}
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
