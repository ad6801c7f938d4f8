"""pandapower networks, read as its runopp and its runpp read them."""
