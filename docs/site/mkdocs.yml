# From the top of the repository: mkdocs build -f docs/site/mkdocs.yml
site_name: corrpotts
docs_dir: ..
site_dir: ../../build/site
exclude_docs: /site/
use_directory_urls: false  # so that it also opens from a folder
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched
validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
hooks: [hooks.py]
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
