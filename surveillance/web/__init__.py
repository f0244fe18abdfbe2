"""The workbench: a saved review in a browser, served to its own user alone."""
