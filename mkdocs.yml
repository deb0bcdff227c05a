site_name: mrmc
strict: true
use_directory_urls: false  # so that the pages open from a disk
exclude_docs: "*.py*"

theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the web

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - codehilite: { noclasses: true, guess_lang: false }
  - toc: { permalink: true }

extra_css: [tables.css]

nav:
  - index.md
  - tutorial.md
  - install.md
  - Guides:
      - python.md
      - own-protocol.md
      - networks.md
      - experiments.md
      - sweeps.md
      - ns3.md
      - carrying.md
      - rates.md
      - sleep.md
      - testbed.md
      - tap.md
      - operating.md
  - Methods:
      - comparison.md
      - measurement.md
      - baselines.md
      - planning.md
      - repair.md
      - control.md
      - paper.md
      - figures.md
  - Reference:
      - glossary.md
      - reference/python.md
      - reference/commands.md
      - reference/settings.md
      - reference/results.md
      - protocol.md
      - reference/messages.md
      - architecture.md
