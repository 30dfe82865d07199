def translations():
    return {}
