# pip install -e ".[docs]" && mkdocs serve
site_name: asees_pyomo
site_dir: build/site
use_directory_urls: false # so that the built site can be read from a folder
strict: true
exclude_docs: _site/
hooks:
  - docs/_site/pages.py # adds the README, and makes the navigation

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # anchors as on GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_site/fields.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_signature_annotations: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
