def run_in_blender(argv):
    return 0
