site_name: ecgexp
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/manual.py]
plugins:
  - search:
      separator: '[\s\-.=,/+()\[\]]+'  # So that each part of `dataset.scheme=7` is a word.
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
theme:
  name: readthedocs
  highlightjs: false  # It would come from another host.
extra_css: [site.css]
extra_javascript: [search.js]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: source/

nav:
  - Home: index.md
  - tutorial.md
  - Data: [beats.md, records.md, data.md]
  - Your own models: [extending.md, pytorch.md, finetuning.md, python.md]
  - Studies: [studies.md, auto.md, mlflow.md, cluster.md]
  - Evidence: [evidence.md, intervals.md, scoring.md]
  - Labelling: [predict.md, review.md, registry.md]
  - Figures: [results.md, performance.md]
  - Reference:
      [reference/glossary.md, reference/commands.md, reference/settings.md, reference/studies.md,
       reference/python.md, reference/formats.md, reference/limits.md, reference/details.md,
       reference/upgrading.md]
  - Development: [architecture.md, contributing.md]
