"""What every page, chart and workbook is made with. Knows no market."""
