"""Reading and writing files: the one place where text is decoded and output is placed."""
