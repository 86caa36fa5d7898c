site_name: warmlp
strict: true
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - toc:
      toc_depth: 2
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters, conformance]
          options:
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - Concepts: concepts.md
  - Solver: solver.md
  - SDDP: sddp.md
  - Embedding: embedding.md
  - Writing an adapter: adapters.md
  - Parametric LP: parametric.md
  - MILP trees: milp.md
  - Column generation: colgen.md
  - Network flow: network.md
  - Formats and limits: formats.md
  - Benchmarks: benchmarks.md
  - API reference: api.md
  - Architecture and contributing: architecture.md
