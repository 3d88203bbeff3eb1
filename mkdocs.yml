site_name: ssg-envs
theme: readthedocs
markdown_extensions:
  - def_list
  - tables
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [".", solvers, baselines]
          options:
            show_source: false
            show_root_heading: true
            show_bases: false
            heading_level: 3
            extensions: [.ci/doctest_sections.py]
            docstring_options:
              warnings: false  # A record's arguments are its fields, which griffe does not find in a signature.
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - Games:
      - games/rail.md
      - games/port.md
      - games/surveillance.md
      - games/allocation.md
      - games/schedule.md
      - games/bayesian.md
      - games/mdp.md
  - Guides:
      - environments.md
      - methods.md
      - evaluation.md
      - attacker-models.md
      - learning.md
      - other-libraries.md
      - oracles.md
      - unseen-networks.md
      - pretrained.md
      - own-game.md
      - importing.md
      - rosters.md
      - sweeps.md
  - Results:
      - leaderboard.md
      - benchmarks.md
      - papers.md
  - Reference:
      - glossary.md
      - commands.md
      - files.md
      - api.md
      - architecture.md
