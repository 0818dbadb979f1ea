site_name: ringtomo
site_description: Learned traveltime tomography for rings of sensors
use_directory_urls: false # so that site/index.html also opens without a server
strict: true
exclude_docs: tools/
hooks: [docs/tools/hooks.py]
watch: [src]

nav:
  - Home: index.md
  - tutorial.md
  - Guides:
      - guides/paper.md
      - guides/compare.md
      - guides/own-rig.md
      - guides/cluster.md
      - guides/extending.md
      - guides/tree.md
      - guides/column.md
      - guides/boreholes.md
      - guides/line.md
      - guides/shaft.md
      - guides/waveforms.md
  - Reference:
      - Settings:
          - reference/imaging.md
          - reference/training.md
          - reference/sweeps.md
          - reference/cluster.md
          - reference/python.md
          - reference/api.md
      - Formats:
          - reference/scan-files.md
          - reference/waveforms.md
          - reference/formats.md
      - Methods:
          - reference/how-it-images.md
          - reference/nets.md
          - reference/paper.md
          - reference/solver.md
          - reference/architecture.md
      - Figures:
          - reference/accuracy.md
          - reference/results.md
          - reference/performance.md
          - reference/gpu.md
not_in_nav: cards/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site asks no other server for anything
  palette: { primary: brown, accent: deep orange }
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src, data] # data/examples ships as ringtomo.examples
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            line_length: 80
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
