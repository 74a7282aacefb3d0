"""From any equations to their dominant fixed point."""
