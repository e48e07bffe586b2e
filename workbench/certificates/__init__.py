"""Builds certificates, and hands them to the checker."""
