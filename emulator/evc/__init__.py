"""The on-board unit. `unit.Evc` is its one class, with `settings`, `actions` and `outputs` at its doors."""
