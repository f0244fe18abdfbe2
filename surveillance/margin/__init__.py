"""Customer margin, strategy-based and portfolio. It computes, and writes no files."""
