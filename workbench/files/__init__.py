"""Reads markets as people save them, and writes them so that they read back exactly."""
