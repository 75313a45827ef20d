"""Whole passes as vector code, with a plan's rules and formats compiled in.

The files of the folder above state the same arithmetic a step at a time, and the tests hold this code to them.
"""
