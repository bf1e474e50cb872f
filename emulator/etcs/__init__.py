"""What train and trackside share: values, units, time stamps and the standard's tables."""
