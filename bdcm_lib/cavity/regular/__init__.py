"""One message for a random regular graph."""
