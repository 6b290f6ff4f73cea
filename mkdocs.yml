site_name: ecgexp
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [scripts/manual.py]
theme:
  name: readthedocs
  highlightjs: false  # It would come from another host.
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: source/

nav:
  - Home: index.md
  - tutorial.md
  - questions.md
  - Studies: [studies.md, auto.md, extending.md, python.md, mlflow.md, evidence.md, registry.md, cluster.md]
  - Data: [recordings.md, tables.md]
  - Labelling: [predict.md, rhythm.md, noise.md, detection.md, deployment.md]
  - Figures: [results.md, method.md, papers.md, performance.md]
  - Reference: [configuration.md, reference/commands.md, reference/settings.md, reference/python.md]
  - Development: [architecture.md, contributing.md]
