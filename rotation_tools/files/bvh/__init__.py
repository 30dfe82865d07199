"""Reading and writing BVH. Internal."""
