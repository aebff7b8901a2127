site_name: mist
theme: readthedocs
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            inherited_members: true
            heading_level: 3
            filters: ["!^_"]
            docstring_options: {warnings: false}
markdown_extensions: [tables, toc]
validation:
  anchors: warn
  omitted_files: warn
nav:
  - Quick start: index.md
  - Guides:
      - Your data: data.md
      - Knots and the mesh: mesh.md
      - Choosing the rank and reading B: reading-b.md
      - Indices, stability and forecasts: results.md
      - Families: families.md
      - Covariates and harvest: covariates.md
      - Other options: options.md
      - Bayesian fits: bayesian.md
      - Large communities: large.md
      - Clusters and GPUs: clusters.md
      - Diagnostics: diagnostics.md
      - Figures: figures.md
      - The command line: command-line.md
      - Time series: series.md
      - Nonlinear time series: series-nonlinear.md
  - The model: model.md
  - Troubleshooting: troubleshooting.md
  - From MIST, VAST or sdmTMB: migrating.md
  - Validation and speed: validation.md
  - The file format: file-format.md
  - Reference: reference.md
  - Architecture: architecture.md
