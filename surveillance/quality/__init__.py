"""What is missing from the data or misread, and `check`."""
