# Every setting at its default. docs/reference.md lists them.
version: 1
