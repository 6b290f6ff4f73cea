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
  - Studies: [studies.md, auto.md, extending.md, python.md, running.md, cluster.md]
  - Judging: [evidence.md, intervals.md, scoring.md, mlflow.md, registry.md]
  - Data: [databases.md, recordings.md, folders.md, tables.md]
  - Labelling: [predict.md, rhythm.md, noise.md, detection.md, deployment.md]
  - Figures: [results.md, method.md, ablations.md, papers.md, performance.md]
  - Reference:
      [words.md, configuration.md, platforms.md, reference/commands.md, reference/settings.md, reference/python.md]
  - Development: [architecture.md, contributing.md]
