"""Goes once its last importer uses `train.approach`."""

CYCLE_S = 0.5
