"""The mobile network: cells, calls and subscriptions."""
