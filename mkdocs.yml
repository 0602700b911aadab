site_name: jaxrel
strict: true
use_directory_urls: false
hooks: [validation/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false
extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Analyse data:
      - Load a file: files.md
      - Data and schemes: data.md
      - Choose a model: models.md
      - Fit it: methods.md
      - Does the model fit?: fit.md
      - Put bounds on it: uncertainty.md
      - Remaining life and forecasts: fleet.md
      - Use a prior, or check a sampler: bayes.md
  - Test a method:
      - Tutorial: tutorial.md
      - Check a formula: checks.md
      - Referee a paper: referee.md
      - Run a simulation study: studies.md
  - The papers:
      - Mixed Weibull: papers/mixed-weibull.md
      - Zero failures: papers/zero-failure.md
      - Incomplete information: papers/incomplete-information.md
      - Grouped data: papers/grouped-amle.md
  - Look up:
      - Commands: commands.md
      - The API at a glance: api.md
      - API reference: reference.md # made from the docstrings by the hooks
      - Stored formats: formats.md
      - Speed and accuracy: performance.md
      - Architecture: architecture.md

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_", "!^(scalars|scalar_errors|on_repair|describe)$"]
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
