site_name: irs-radcom
site_description: Environments, optimisers and learned policies for IRS-aided radar-communication
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
hooks: [docs/site_hooks.py]
exclude_docs: "*.py"
extra_css: [site.css]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, toc.integrate, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, agents]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
nav:
  - Start here:
      - Overview: index.md
      - model.md
      - environments.md
      - suite.md
  - Tasks:
      - training.md
      - own-agent.md
      - libraries.md
      - refining.md
      - closed-loop.md
      - benchmark.md
      - own-problem.md
      - other-problems.md
      - detection.md
      - own-channels.md
      - files.md
      - ray-tracing.md
  - Reference:
      - methods.md
      - descent.md
      - formats.md
      - api.md
      - architecture.md
      - upgrading.md
  - Results:
      - leaderboard.md
      - loop-results.md
      - results.md
      - reproduction.md
