"""Dispatch in, status out."""
