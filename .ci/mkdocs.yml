# mkdocs serve -f .ci/mkdocs.yml
site_name: pymodcone
docs_dir: ../docs
site_dir: ../build/site
strict: true
theme: readthedocs

nav:
  - Start: index.md
  - Fields:
      - continuum.md
      - regions.md
      - backgrounds.md
      - dirac.md
      - grids.md
      - flow.md
      - proof.md
  - Lattices:
      - lattices.md
      - measures.md
      - models.md
      - recipes.md
  - Results:
      - files.md
      - plots.md
      - sweeps.md
      - findings.md
  - Look-up:
      - method.md
      - performance.md
      - julia.md
      - reference.md
  - bibliography.md
  - For contributors:
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [..]
          options:
            # Docstrings describe related arguments together, as in "mu, nu: ...".
            docstring_options: { warnings: false }
            docstring_section_style: list
            separate_signature: true
            show_bases: false
            show_source: false
            members_order: alphabetical
