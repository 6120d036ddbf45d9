"""Reading and writing files. `table` lists the input formats."""
