"""Reading and writing files. `readers` and `writers` hold the tables of formats."""
