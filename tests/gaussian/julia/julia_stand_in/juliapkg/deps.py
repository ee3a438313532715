"""A STAND-IN for the part of juliapkg that finds requirements."""


def cur_deps_file():
    return "juliapkg.json"
