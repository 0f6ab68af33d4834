# These are the tools of the extra `lint`, so that a commit is checked by the versions that CI uses.
repos:
  - repo: local
    hooks:
      - { id: ruff, name: ruff, entry: .venv/bin/ruff check --fix, language: system, types: [python] }
      - { id: ruff-format, name: ruff format, entry: .venv/bin/ruff format, language: system, types: [python] }
      - { id: clang-format, name: clang-format, entry: .venv/bin/clang-format -i, language: system, files: \.(h|cc)$ }
      - { id: mypy, name: mypy, entry: .venv/bin/mypy, language: system, types: [python], pass_filenames: false }
