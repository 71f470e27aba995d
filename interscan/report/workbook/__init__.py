"""The rating workbook: `book.py` lays out its sheets, `guide.py` words the first, and `sheet.py` writes cells."""
