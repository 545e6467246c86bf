site_name: hailsim
use_directory_urls: false # so that site/index.html also opens from disk
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
  !examples/*.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/api]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - getting-data.md
      - your-own-data.md
      - what-if.md
      - who-waits.md
      - rematching.md
      - rebalancing.md
      - needs.md
      - sharing.md
      - validation.md
      - experiments.md
      - writing-a-policy.md
      - learning.md
      - publishing.md
  - Explanation:
      - model.md
      - verdict.md
      - policies.md
      - scoreboard.md
      - two-stage.md
      - studies.md
      - theory.md
      - benchmarks.md
  - Reference:
      - settings.md
      - data.md
      - travel.md
      - roads.md
      - shifts.md
      - outputs.md
      - dashboards.md
      - api.md
      - glossary.md
  - The project:
      - CONTRIBUTING.md
      - architecture.md
