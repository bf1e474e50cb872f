"""The measurements of `railemu benchmark`. Each module has functions that take `quick` and give results."""
