site_name: Sparkspread
site_description: An agent-based simulator of coupled electricity and gas markets
# The pages and their search work straight from the disk, and fetch nothing.
use_directory_urls: false
exclude_docs: |
  /*.py
  __pycache__/
not_in_nav: /repository/
hooks: [docs/site_hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

extra_css: [site.css]
plugins: [search, offline]
extra:
  generator: false
  # Without one of this name, the offline plugin would load it from the internet.
  polyfills: [iframe-worker.js]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How-to guides:
      - python.md
      - import.md
      - rts-gmlc.md
      - coordination.md
      - reforms.md
      - uncertainty.md
      - strategies.md
      - firms.md
      - sweeps.md
      - report.md
      - extending.md
      - upgrading.md
  - Worked studies:
      - studies/gas-price-error.md
      - studies/linepack-value.md
      - studies/winter-outage.md
      - studies/learning.md
      - studies/best-coordination.md
      - studies/reforms.md
      - studies/storm.md
  - Reference:
      - glossary.md
      - studies.md
      - cases.md
      - files.md
      - wind.md
      - results.md
      - api.md
      - performance.md
  - Explanation:
      - model.md
      - power.md
      - exact-flow.md
      - solver.md
      - reproduction.md
      - architecture.md
