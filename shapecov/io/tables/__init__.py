"""Tables in text and in Excel: their cells, their headers, and the long, wide and bare layouts."""
