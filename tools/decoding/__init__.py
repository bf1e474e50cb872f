"""Single messages and frames from hex to named fields, and back: `railemu decode` and `railemu encode`."""
