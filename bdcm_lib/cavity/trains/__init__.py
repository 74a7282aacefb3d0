"""The message of a regular graph as a matrix product over time, or tensor train."""
