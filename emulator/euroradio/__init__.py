"""The EuroRadio stacks (SUBSET-037 and SUBSET-098)."""
