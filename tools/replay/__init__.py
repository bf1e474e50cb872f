"""Our train, driven through a recorded journey."""
