"""The review folder: written, opened, verified, compared and signed."""
