"""What each picture of shapes consists of, on arrays. Matplotlib and the report draw the same scenes."""
