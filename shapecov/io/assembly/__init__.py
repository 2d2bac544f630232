"""From the records of any format to one labelled set of shapes."""
