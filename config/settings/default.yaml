# Every setting at its default. docs/controller.md lists them.
version: 1
