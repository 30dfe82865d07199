"""Finding and mending flips, spins, jumps and glitches. No bpy. Internal."""
