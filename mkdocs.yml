site_name: ecgexp
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/manual.py]
plugins:
  - search:
      separator: '[\s\-.:=,/+()\[\]]+'  # So that each part of `dataset.scheme=7` is a word.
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
  - questions.md
  - Studies: [studies.md, auto.md, extending.md, pytorch.md, finetuning.md, python.md, running.md, cluster.md]
  - Judging: [evidence.md, rules.md, intervals.md, scoring.md, mlflow.md, registry.md]
  - Data: [databases.md, records.md, recordings.md, folders.md, tables.md, prepared.md]
  - Labelling: [predict.md, rhythm.md, noise.md, detection.md, deployment.md, export.md]
  - Figures: [results.md, method.md, ablations.md, papers.md, recipes.md, performance.md]
  - Reference:
      [words.md, configuration.md, hydra.md, platforms.md, upgrading.md,
       reference/commands.md, reference/settings.md, reference/python.md]
  - Development: [architecture.md, contributing.md]
