def write_pack(*a):
    pass
