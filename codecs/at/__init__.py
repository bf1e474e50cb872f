"""AT command lines and the replies of modems, as forgiving as real devices need."""
