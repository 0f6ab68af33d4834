site_name: rcpsp-jax
site_description: Resource-constrained project scheduling in JAX
theme:
  name: readthedocs
use_directory_urls: false
hooks: [scripts/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_if_no_docstring: false
            docstring_options:  # one line may describe several arguments
              warn_unknown_params: false
              warn_missing_types: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: README.md
  - planners.md
  - researchers.md
  - glossary.md
  - formats.md
  - api.md
  - reference.md
  - experiments.md
  - gpu.md
  - algorithms.md
  - results.md
  - architecture.md
  - CHANGELOG.md
  - CONTRIBUTING.md
