"""From files as people save them, or typed objects, to validated contracts."""
