site_name: harnet
site_dir: build/site
use_directory_urls: false
strict: true
theme: {name: readthedocs, highlightjs: false}
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
extra_css: [style.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            members: false
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, returns_multiple_items: false}
nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - guides/sensors.md
      - guides/falls.md
      - guides/minutes.md
      - guides/counting.md
      - guides/labels.md
      - guides/sweeps.md
      - guides/trainer.md
      - guides/extending.md
      - guides/streaming.md
      - guides/adapting.md
      - guides/scikit-learn.md
      - guides/clusters.md
  - Explanation:
      - explanation/scores.md
      - explanation/accuracy.md
      - explanation/events.md
      - explanation/smoothing.md
      - explanation/trust.md
      - explanation/papers.md
      - explanation/performance.md
      - explanation/gpu.md
      - explanation/architecture.md
  - Reference:
      - reference/settings.md
      - reference/python.md
      - reference/inspect.md
      - reference/reading.md
      - reference/devices.md
      - reference/datasets.md
      - reference/studies.md
      - reference/report.md
      - reference/features.md
      - reference/classifiers.md
      - reference/networks.md
      - reference/models.md
      - reference/export.md
      - reference/hydra.md
      - reference/formats.md
  - glossary.md
  - upgrading.md
