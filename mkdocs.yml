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
  - Imaging:
      - scans.md
      - how-it-images.md
      - scan-files.md
      - waveforms.md
      - lines.md
      - volumes.md
      - trunk-net.md
      - tree-page.md
      - planning.md
  - Training:
      - training.md
      - own-rig.md
      - comparing.md
      - python.md
      - extending.md
      - sweeps.md
      - cluster.md
  - Background:
      - methods.md
      - paper-in-code.md
      - accuracy.md
      - results.md
      - solver.md
      - performance.md
  - Reference:
      - api.md
      - formats.md
      - architecture.md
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
