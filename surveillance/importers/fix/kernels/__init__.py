"""The compiled steps of a FIX import."""
