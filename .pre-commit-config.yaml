# The tools come from the active environment, so that they are those of CI: install ".[lint]".
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, jupyter]
        require_serial: true
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, jupyter, markdown]
        require_serial: true
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^(src/|pyproject\.toml)
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: lint-imports --no-cache
        language: system
        files: ^(src/|pyproject\.toml)
        pass_filenames: false
      - id: trailing-whitespace
        name: no trailing whitespace
        entry: trailing-whitespace-fixer
        language: system
        types: [text]
      - id: end-of-file
        name: one newline ends a file
        entry: end-of-file-fixer
        language: system
        types: [text]
      - id: merge-conflict
        name: no marks of a merge conflict
        entry: check-merge-conflict --assume-in-merge
        language: system
        types: [text]
      - id: large-files
        name: no new file over 2 MB
        entry: check-added-large-files --maxkb=2048
        language: system
      - id: toml
        name: TOML parses
        entry: check-toml
        language: system
        types: [toml]
      - id: yaml
        name: YAML parses
        entry: check-yaml
        language: system
        files: \.(ya?ml|cff)$
