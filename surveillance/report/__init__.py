"""Saved results to pages and a workbook. Computes no compliance figure."""
